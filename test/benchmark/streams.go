package main

import (
	"errors"
	"flag"
	"fmt"
	"strings"
	"time"

	"tipstack/test/internal/program"
)

var streamCount = flag.Int("streams", 5000, "open streams in the case streams")

// idleStreams measures the memory of a node with many open event streams. Each creator has the most streams
// that are allowed.
func (b *bench) idleStreams() error {
	const perCreator, targetMB = 50, 200
	if *streamCount < 1 {
		return errors.New("-streams must be above zero")
	}
	c, err := b.command()
	if err != nil {
		return err
	}
	w, err := b.launchMonitored(c)
	if err != nil {
		return err
	}
	creators := make([]creator, (*streamCount+perCreator-1)/perCreator)
	err = inParallel(len(creators), 4, func(n int) (err error) {
		creators[n], err = signUp(w.Client, fmt.Sprintf("creator%d@example.com", n))
		return err
	})
	if err := errors.Join(err, w.Stop()); err != nil {
		return err
	}
	if w, err = b.launchMonitored(c); err != nil { // restart, to free the memory that hashing the passwords took
		return err
	}
	empty, err := w.usage()
	if err != nil {
		return err
	}

	streams := make([]connection, *streamCount)
	b.addCleanup(func() {
		for n := range streams {
			streams[n].close()
		}
	})
	allReceive := func(text string) error {
		return inParallel(len(streams), 16, func(n int) error { return streams[n].awaitLine(text) })
	}
	err = inParallel(len(streams), 16, func(n int) error {
		s, owner := &streams[n], creators[n/perCreator]
		*s = connection{addr: w.Addr, deadline: time.Now().Add(program.Patience)}
		if err := s.dial(); err != nil {
			return err
		}
		if _, err := s.conn.Write(rawRequest("GET", "/sdk/events/stream?creatorId="+owner.id, owner.apiKey, "")); err != nil {
			return err
		}
		return s.awaitLine("event: ready")
	})
	if err != nil {
		return err
	}
	if err := allReceive(": ping"); err != nil {
		return err
	}
	idle, err := w.usage()
	if err != nil {
		return err
	}
	for _, owner := range creators {
		if _, err := w.As(owner.accessToken).OK("POST", "/creators/test-tip", nil); err != nil {
			return err
		}
	}
	if err := allReceive("event: tip.test"); err != nil {
		return err
	}
	afterTip, err := w.usage()
	if err != nil {
		return err
	}
	note("with no stream", "%s", empty)
	note(fmt.Sprintf("%d idle streams of %d creators", len(streams), len(creators)), "%s", idle)
	note("after a test tip has reached each", "%s", afterTip)
	verdict("resident, with the idle streams", fmt.Sprintf("%.0f MB", idle.residentMB), fmt.Sprint("< ", targetMB, " MB"), idle.residentMB < targetMB)
	b.row(fmt.Sprintf("A node with %s idle streams, of %d creators", withCommas(len(streams)), len(creators)),
		"%.0f MB resident, from %.0f MB; %.0f MB after a tip has reached each", idle.residentMB, empty.residentMB, afterTip.residentMB)
	return nil
}

// awaitLine reads a stream until the line want arrives. It fails if the reply's status is not 200.
func (c *connection) awaitLine(want string) error {
	c.setDeadline(time.Now().Add(program.Patience))
	for {
		line, err := c.reader.ReadString('\n')
		switch line = strings.TrimSpace(line); {
		case err != nil:
			return fmt.Errorf("a stream did not send %q: %w", want, err)
		case line == want:
			return nil
		case strings.HasPrefix(line, "HTTP/") && line != "HTTP/1.1 200 OK":
			return fmt.Errorf("a stream was refused: %s", line)
		}
	}
}
