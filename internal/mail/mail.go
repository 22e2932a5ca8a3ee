// Package mail composes the service's mails and delivers them, by SMTP or, in
// development, as files in an outbox folder.
package mail

import "context"

// Message is one mail to one recipient, as plain text and as HTML.
type Message struct {
	To, Subject, Text, HTML string
	// ID, if set, makes the Message-ID, so that a receiver can drop a repeat.
	ID string
	// Unsubscribable marks a mail that its reader can turn off, by a POST to UnsubscribeURL.
	Unsubscribable bool
	UnsubscribeURL string
}

// Mailer delivers messages. Its methods are safe for concurrent use.
type Mailer interface {
	// Ready says whether a code may be promised: it returns nil if a Send now
	// would be accepted and nothing is known to stand in the way of delivery.
	// It is cheap and never waits for the network.
	Ready() error
	// Send accepts a message or says why not. It never waits for the network.
	Send(Message) error
	// Deliver makes one attempt, and returns nil once the message has been taken.
	Deliver(context.Context, Message) error
	// Failures is the number of tries to deliver a message that have failed.
	Failures() uint64
	// Close delivers what has been accepted, until ctx ends.
	Close(ctx context.Context) error
}
