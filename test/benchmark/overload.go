package main

import (
	"bytes"
	"fmt"
	"sync"
	"time"
)

const burstConns = 5000

// burst offers one request at a fixed rate, spread evenly over many connections. A connection that
// is still waiting when its next request is due leaves that one out, and it is counted as unsent.
type burst struct {
	addr     string
	request  []byte
	rate     float64
	duration time.Duration
	// polite connections send nothing for the second that a 503 asks them to wait.
	polite bool
}

type burstOutcome struct {
	outcome
	shed   []time.Duration // the latency of each 503
	unsent int
}

func (u burst) run() (total burstOutcome) {
	connections := make([]connection, burstConns)
	for i := range connections {
		connections[i] = connection{addr: u.addr, giveUp: time.Now().Add(u.duration + time.Minute)}
		connections[i].exchange(rawRequest("GET", "/healthz", "none", ""))
		defer connections[i].close()
	}
	gap := time.Duration(burstConns / u.rate * float64(time.Second))
	started := time.Now()
	var merging sync.Mutex
	var all sync.WaitGroup
	for i := range connections {
		all.Go(func() {
			own := u.offer(&connections[i], started.Add(gap*time.Duration(i)/burstConns), started.Add(u.duration), gap)
			merging.Lock()
			defer merging.Unlock()
			total.correct, total.shed = append(total.correct, own.correct...), append(total.shed, own.shed...)
			total.other, total.unsent = total.other+own.other, total.unsent+own.unsent
		})
	}
	all.Wait()
	total.elapsed = time.Since(started)
	return total
}

// offer measures each latency from when the request was due, not from when it was sent.
func (u burst) offer(c *connection, due, end time.Time, gap time.Duration) (own burstOutcome) {
	for free, told := due, due; due.Before(end); due = due.Add(gap) {
		if due.Before(free) {
			own.unsent++
		}
		if due.Before(free) || due.Before(told) {
			continue
		}
		time.Sleep(time.Until(due))
		status, body := c.exchange(u.request)
		free = time.Now()
		switch {
		case status == 200 && bytes.Contains(body, []byte(wantToken)):
			own.correct = append(own.correct, free.Sub(due))
		case status == 503:
			own.shed = append(own.shed, free.Sub(due))
			if u.polite {
				told = free.Add(time.Second)
			}
		default:
			own.other++
		}
	}
	return own
}

func (b *bench) overload() error {
	p, hot, err := b.serve()
	if err != nil {
		return err
	}
	usual := b.steady(p.Addr, hot.initRequest(), wantToken)
	for _, polite := range []bool{true, false} {
		var peak outcome
		var shedRates, unsentRates []float64
		var shedP99s []time.Duration
		all := b.alternate(
			func() outcome { peak = usual.run(); return peak },
			func() outcome {
				o := burst{p.Addr, hot.initRequest(), 2 * peak.rate(), 2 * b.duration, polite}.run()
				shedRates = append(shedRates, float64(len(o.shed))/o.elapsed.Seconds())
				unsentRates = append(unsentRates, float64(o.unsent)/o.elapsed.Seconds())
				shedP99s = append(shedP99s, percentile(o.shed, 99))
				return o.outcome
			},
			func() outcome { time.Sleep(2 * time.Second); return usual.run() },
		)
		manners := map[bool]string{true: "honour", false: "ignore"}[polite]
		fmt.Printf("  clients that %s Retry-After\n", manners)
		note("peak, 64 connections", "%s", all[0])
		note("twice that offered, 5,000 connections", "%s", all[1])
		note("503s", "%.0f/s", median(shedRates))
		within("p99 of a 503", median(shedP99s), 100*time.Millisecond)
		note("not sent, the connection being held up", "%.0f/s", median(unsentRates))
		atLeast("useful replies, of the peak", all[1].rate()/all[0].rate(), 0.8)
		note("2 s after", "%s", all[2])
		atLeast("2 s after, of the peak", all[2].rate()/all[0].rate(), 0.9)
		b.row("Clients that "+manners+" `Retry-After`", "%.2f, p99 %d ms | %s, p99 %d ms | %s | %.2f",
			all[1].rate()/all[0].rate(), all[1].p99().Milliseconds(), grouped(int(median(shedRates))), median(shedP99s).Milliseconds(),
			grouped(int(median(unsentRates))), all[2].rate()/all[0].rate())
	}
	return nil
}
