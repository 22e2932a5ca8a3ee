package actors

import (
	"slices"
	"sync"

	"github.com/asynkron/protoactor-go/actor"
)

// mailbox is an entity's message queue. Proto.Actor's own mailbox wakes a goroutine for each message that finds the
// actor idle, which costs more than most turns do. This mailbox lets the sender run that turn on its own goroutine.
// The worker pool runs the messages that had to queue, and those that wait for a commit.
type mailbox struct {
	invoker actor.MessageInvoker
	workers actor.Dispatcher

	mu           sync.Mutex
	system, user []any
	// busy is set while a goroutine runs the actor, or has been chosen to.
	busy bool
	// suspended is set while the actor restarts. Only system messages are delivered then.
	suspended bool
}

// senderReady is the value of call.inlineMailbox while the sender is ready to run the turn itself.
var senderReady = new(mailbox)

func (m *mailbox) RegisterHandlers(invoker actor.MessageInvoker, workers actor.Dispatcher) {
	m.invoker, m.workers = invoker, workers
}

func (*mailbox) Start() {}

func (m *mailbox) UserMessageCount() int {
	m.mu.Lock()
	defer m.mu.Unlock()
	return len(m.user)
}

func (m *mailbox) PostSystemMessage(message any) {
	if m.post(&m.system, message) {
		m.runOne() // a system message never blocks
	}
}

func (m *mailbox) PostUserMessage(message any) {
	if !m.post(&m.user, message) {
		return
	}
	switch c, isCall := message.(*call); {
	case !isCall: // the partition's order to stop
		m.runOne()
	case !c.inlineMailbox.CompareAndSwap(senderReady, m): // the sender will not run the turn, so a worker must
		m.workers.Schedule(m.drain)
	}
}

// post queues a message, and reports whether the actor was idle. If it was, the message is the next one, and the
// caller must see that the actor runs.
func (m *mailbox) post(queue *[]any, message any) (idle bool) {
	m.mu.Lock()
	defer m.mu.Unlock()
	*queue = append(*queue, message)
	if m.busy || m.suspended && queue == &m.user {
		return false
	}
	m.busy = true
	return true
}

// postFirst puts a message at the front of the queue. Only the running actor may call it.
func (m *mailbox) postFirst(message any) {
	m.mu.Lock()
	defer m.mu.Unlock()
	m.user = slices.Insert(m.user, 0, message)
}

// runOne delivers one message on the calling goroutine, and leaves any further ones to a worker.
func (m *mailbox) runOne() {
	if m.step() {
		m.workers.Schedule(m.drain)
	}
}

func (m *mailbox) drain() {
	for m.step() {
	}
}

// step delivers the next message, and reports whether another is waiting. If none is, the actor is idle again.
func (m *mailbox) step() (more bool) {
	m.mu.Lock()
	defer m.mu.Unlock()
	queue, invoke := &m.user, m.invoker.InvokeUserMessage
	if len(m.system) > 0 {
		queue, invoke = &m.system, m.invoker.InvokeSystemMessage
	}
	message := pop(queue)
	switch message.(type) {
	case *actor.SuspendMailbox:
		m.suspended = true
	case *actor.ResumeMailbox:
		m.suspended = false
	default:
		m.deliver(invoke, message)
	}
	m.busy = len(m.system) > 0 || len(m.user) > 0 && !m.suspended
	return m.busy
}

// deliver is called with the mutex held, and releases it while the actor runs.
func (m *mailbox) deliver(invoke func(any), message any) {
	m.mu.Unlock()
	defer m.mu.Lock()
	defer func() {
		if cause := recover(); cause != nil {
			m.invoker.EscalateFailure(cause, message)
		}
	}()
	invoke(message)
}

// pop removes the first message. When that empties the queue, the slice's space is kept for the next message.
func pop(queue *[]any) any {
	first := (*queue)[0]
	(*queue)[0] = nil
	if len(*queue) == 1 {
		*queue = (*queue)[:0]
	} else {
		*queue = (*queue)[1:]
	}
	return first
}
