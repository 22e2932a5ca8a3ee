package main

import (
	"bytes"
	"fmt"
	"sync"
	"time"
)

const burstConns = 5000

// burst sends one request at a fixed rate, spread evenly over many connections. If a connection is still
// waiting for a reply when its next request is due, it skips that request and counts it as unsent.
type burst struct {
	addr     string
	request  []byte
	rate     float64
	duration time.Duration
	// If honoursRetryAfter is set, a connection sends nothing for one second after a 503.
	honoursRetryAfter bool
}

type burstOutcome struct {
	outcome
	shed   []time.Duration // the latency of each 503
	unsent int
}

func (u burst) run() (total burstOutcome) {
	connections := make([]connection, burstConns)
	for i := range connections {
		connections[i] = connection{addr: u.addr, deadline: time.Now().Add(u.duration + time.Minute)}
		connections[i].exchange(rawRequest("GET", "/healthz", "none", ""))
		defer connections[i].close()
	}
	gap := time.Duration(burstConns / u.rate * float64(time.Second))
	started := time.Now()
	var mu sync.Mutex
	var all sync.WaitGroup
	for i := range connections {
		all.Go(func() {
			own := u.offer(&connections[i], started.Add(gap*time.Duration(i)/burstConns), started.Add(u.duration), gap)
			mu.Lock()
			defer mu.Unlock()
			total.correct, total.shed = append(total.correct, own.correct...), append(total.shed, own.shed...)
			total.other, total.unsent = total.other+own.other, total.unsent+own.unsent
		})
	}
	all.Wait()
	total.elapsed = time.Since(started)
	return total
}

// offer sends one connection's requests. It measures each latency from when the request was due, not from when
// it was sent.
func (u burst) offer(c *connection, due, end time.Time, gap time.Duration) (own burstOutcome) {
	for answeredAt, retryAt := due, due; due.Before(end); due = due.Add(gap) {
		if due.Before(answeredAt) {
			own.unsent++
		}
		if due.Before(answeredAt) || due.Before(retryAt) {
			continue
		}
		time.Sleep(time.Until(due))
		status, body := c.exchange(u.request)
		answeredAt = time.Now()
		switch {
		case status == 200 && bytes.Contains(body, []byte(wantToken)):
			own.correct = append(own.correct, answeredAt.Sub(due))
		case status == 503:
			own.shed = append(own.shed, answeredAt.Sub(due))
			if u.honoursRetryAfter {
				retryAt = answeredAt.Add(time.Second)
			}
		default:
			own.other++
		}
	}
	return own
}

// overload sends /sdk/init at twice its peak rate, and then checks that the peak rate comes back.
func (b *bench) overload() error {
	p, account, err := b.serve()
	if err != nil {
		return err
	}
	usual := b.steady(p.Addr, account.initRequest(), wantToken)
	for _, honoursRetryAfter := range []bool{true, false} {
		var peak outcome
		var shedRates, unsentRates []float64
		var shedP99s []time.Duration
		all := b.alternate(
			func() outcome { peak = usual.run(); return peak },
			func() outcome {
				o := burst{p.Addr, account.initRequest(), 2 * peak.rate(), 2 * b.duration, honoursRetryAfter}.run()
				shedRates = append(shedRates, float64(len(o.shed))/o.elapsed.Seconds())
				unsentRates = append(unsentRates, float64(o.unsent)/o.elapsed.Seconds())
				shedP99s = append(shedP99s, percentile(o.shed, 99))
				return o.outcome
			},
			func() outcome { time.Sleep(2 * time.Second); return usual.run() },
		)
		verb := map[bool]string{true: "honour", false: "ignore"}[honoursRetryAfter]
		fmt.Printf("  clients that %s Retry-After\n", verb)
		note("peak, 64 connections", "%s", all[0])
		note("twice that offered, 5,000 connections", "%s", all[1])
		note("503s", "%.0f/s", median(shedRates))
		within("p99 of a 503", median(shedP99s), 100*time.Millisecond)
		note("not sent, the connection being held up", "%.0f/s", median(unsentRates))
		atLeast("useful replies, of the peak", all[1].rate()/all[0].rate(), 0.8)
		note("2 s after", "%s", all[2])
		atLeast("2 s after, of the peak", all[2].rate()/all[0].rate(), 0.9)
		b.row("Clients that "+verb+" `Retry-After`", "%.2f, p99 %d ms | %s, p99 %d ms | %s | %.2f",
			all[1].rate()/all[0].rate(), all[1].p99().Milliseconds(), withCommas(int(median(shedRates))), median(shedP99s).Milliseconds(),
			withCommas(int(median(unsentRates))), all[2].rate()/all[0].rate())
	}
	return nil
}
