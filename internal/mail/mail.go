// Package mail composes the service's mails and delivers them, by SMTP or, in
// development, as files in an outbox folder.
package mail

import "context"

// Message is one mail to one recipient, as plain text and as HTML.
type Message struct {
	To, Subject, Text, HTML string
	// ID, if set, becomes the first part of the Message-ID, so that a receiver can drop a duplicate.
	ID string
	// Unsubscribable marks a kind of mail that the recipient can turn off, by a POST to UnsubscribeURL.
	Unsubscribable bool
	UnsubscribeURL string
}

// Mailer delivers messages. Its methods are safe for concurrent use.
type Mailer interface {
	// Ready returns nil if Send would accept a message now, and no problem with delivery is known. Callers
	// check it before they tell a user that a code is on its way. It is cheap and never waits for the network.
	Ready() error
	// Send accepts a message for delivery, or returns an error. It never waits for the network.
	Send(Message) error
	// Deliver makes one attempt to deliver a message, and returns nil once the server has accepted it.
	Deliver(context.Context, Message) error
	// Failures returns the number of delivery attempts that have failed.
	Failures() uint64
	// Close delivers the messages that Send has accepted. It gives up when ctx ends.
	Close(ctx context.Context) error
}
