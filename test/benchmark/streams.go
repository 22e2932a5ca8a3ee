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

// idleStreams gives each creator as many streams as one may have.
func (b *bench) idleStreams() error {
	const ofACreator, targetMB = 50, 200
	if *streamCount < 1 {
		return errors.New("-streams must be above zero")
	}
	c, err := b.command()
	if err != nil {
		return err
	}
	w, err := b.launchWatched(c)
	if err != nil {
		return err
	}
	creators := make([]creator, (*streamCount+ofACreator-1)/ofACreator)
	err = inParallel(len(creators), 4, func(n int) (err error) {
		creators[n], err = signUp(w.Client, fmt.Sprintf("creator%d@example.com", n))
		return err
	})
	if err := errors.Join(err, w.Stop()); err != nil {
		return err
	}
	if w, err = b.launchWatched(c); err != nil { // without the memory that hashing the passwords took
		return err
	}
	empty, err := w.usage()
	if err != nil {
		return err
	}

	streams := make([]connection, *streamCount)
	b.later(func() {
		for n := range streams {
			streams[n].close()
		}
	})
	allHear := func(text string) error {
		return inParallel(len(streams), 16, func(n int) error { return streams[n].awaitLine(text) })
	}
	err = inParallel(len(streams), 16, func(n int) error {
		s, of := &streams[n], creators[n/ofACreator]
		*s = connection{addr: w.Addr, giveUp: time.Now().Add(program.Patience)}
		if err := s.dial(); err != nil {
			return err
		}
		if _, err := s.conn.Write(rawRequest("GET", "/sdk/events/stream?creatorId="+of.id, of.apiKey, "")); err != nil {
			return err
		}
		return s.awaitLine("event: ready")
	})
	if err != nil {
		return err
	}
	if err := allHear(": ping"); err != nil {
		return err
	}
	idle, err := w.usage()
	if err != nil {
		return err
	}
	for _, of := range creators {
		if _, err := w.As(of.accessToken).OK("POST", "/creators/test-tip", nil); err != nil {
			return err
		}
	}
	if err := allHear("event: tip.test"); err != nil {
		return err
	}
	told, err := w.usage()
	if err != nil {
		return err
	}
	note("with no stream", "%s", empty)
	note(fmt.Sprintf("%d idle streams of %d creators", len(streams), len(creators)), "%s", idle)
	note("after a test tip has reached each", "%s", told)
	verdict("resident, with the idle streams", fmt.Sprintf("%.0f MB", idle.residentMB), fmt.Sprint("< ", targetMB, " MB"), idle.residentMB < targetMB)
	b.row(fmt.Sprintf("A node with %s idle streams, of %d creators", grouped(len(streams)), len(creators)),
		"%.0f MB resident, from %.0f MB; %.0f MB after a tip has reached each", idle.residentMB, empty.residentMB, told.residentMB)
	return nil
}

// awaitLine reads a stream up to a line, or fails at a status that is not 200.
func (c *connection) awaitLine(want string) error {
	c.waitUntil(time.Now().Add(program.Patience))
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
