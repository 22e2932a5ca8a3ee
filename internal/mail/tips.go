package mail

import "fmt"

// The mails in this file are composed by a creator's rules. Their recipient is filled in when they are sent.

// Tip holds what a mail shows of one tip.
type Tip struct{ Amount, Name, Message string }

// Tips tells a creator about count new tips that are worth total dollars together, and lists those in first.
// Text from supporters is never in the subject, and never starts a line.
func Tips(name string, count int, total string, first []Tip) Message {
	c := content{Subject: "You got a tip of $" + total, Name: name, Lead: "A tip has reached your wallet."}
	if count > 1 {
		c.Subject, c.Lead = fmt.Sprintf("You got %d tips, $%s in all", count, total), fmt.Sprintf("%d tips have reached your wallet.", count)
	}
	for _, tip := range first {
		note := "$" + tip.Amount + " from a supporter"
		if from := oneLine(tip.Name); from != "" {
			note += " named \u201c" + from + "\u201d"
		}
		if message := oneLine(tip.Message); message != "" {
			note += ", who wrote: \u201c" + message + "\u201d"
		}
		c.Notes = append(c.Notes, note)
	}
	if more := count - len(first); more > 0 {
		c.Notes = append(c.Notes, fmt.Sprintf("And %d more, which your dashboard lists.", more))
	}
	c.Notes = append(c.Notes, "Names and messages are supporters' own words, not ours. You can turn these mails off in the dashboard.")
	m := c.message("")
	m.Unsubscribable = true
	return m
}

// WebhookDisabled tells a creator that a webhook gets no more tips.
func WebhookDisabled(name, host, reason string) Message {
	return content{
		Subject: "One of your Tip Stack webhooks was disabled",
		Name:    name,
		Lead:    "Your webhook at " + oneLine(host) + " was disabled. " + reason,
		Notes:   []string{"Mend it, and enable it again in the dashboard. The tips that it has missed are in /sdk/events."},
	}.message("")
}
