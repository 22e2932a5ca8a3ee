package actors

import (
	"slices"
	"sync"

	"github.com/asynkron/protoactor-go/actor"
)

// mailbox is an entity's. Proto.Actor's own wakes a goroutine for each message that finds it empty, which
// costs more than most turns do. This one has the sender take that one turn itself. Workers take the
// messages that had to queue, and whatever must wait for a commit.
type mailbox struct {
	invoker actor.MessageInvoker
	workers actor.Dispatcher

	mu           sync.Mutex
	system, user []any
	// busy is set from when a goroutine is chosen to run the actor until it has let go.
	busy, suspended bool
}

// offered marks a call whose sender is ready to take its turn.
var offered = new(mailbox)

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
		m.runOne() // these never wait
	}
}

func (m *mailbox) PostUserMessage(message any) {
	if !m.post(&m.user, message) {
		return
	}
	switch c, isCall := message.(*call); {
	case !isCall: // the order to stop
		m.runOne()
	case !c.turnIn.CompareAndSwap(offered, m):
		m.workers.Schedule(m.drain)
	}
}

// post reports whether the actor was idle. Then the message is the next, and the caller must have it run.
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

// postFirst is for the running actor: a worker gives it the message before any that is waiting.
func (m *mailbox) postFirst(message any) {
	m.mu.Lock()
	defer m.mu.Unlock()
	m.user = slices.Insert(m.user, 0, message)
}

func (m *mailbox) runOne() {
	if m.step() {
		m.workers.Schedule(m.drain)
	}
}

func (m *mailbox) drain() {
	for m.step() {
	}
}

// step delivers the next message, and lets go of the actor unless there is another.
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

// deliver lets go of the lock meanwhile.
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

// pop keeps the room of a queue's last message for the next.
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
