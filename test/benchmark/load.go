package main

import (
	"bufio"
	"bytes"
	"errors"
	"fmt"
	"io"
	"net"
	"slices"
	"strconv"
	"sync"
	"sync/atomic"
	"time"
)

// load sends requests over keep-alive connections. Each connection waits for a reply before it sends its next
// request. The HTTP client is a minimal one, so that it leaves most of the processor time to the server.
type load struct {
	addrs    []string // the connections are spread evenly over these addresses
	conns    int
	duration time.Duration
	// request returns the nth request of the run.
	request func(n int64) []byte
	// A reply is correct if it is a 200 whose body contains want.
	want string
	// If refused is set, a correct reply has status 400, 401 or 404 instead of 200.
	refused bool
	// maxRequests, if set, ends the run after that many requests.
	maxRequests int64
}

// outcome is the result of one run of a load.
type outcome struct {
	elapsed time.Duration
	correct []time.Duration // the latency of each correct reply
	other   int             // the number of wrong replies and failed requests
}

func (o outcome) rate() float64 { return float64(len(o.correct)) / o.elapsed.Seconds() }

func percentile(latencies []time.Duration, p int) time.Duration {
	if len(latencies) == 0 {
		return 0
	}
	slices.Sort(latencies)
	return latencies[(len(latencies)-1)*p/100]
}

func rawRequest(method, path, bearer, body string) []byte {
	return fmt.Appendf(nil, "%s %s HTTP/1.1\r\nHost: localhost\r\nAuthorization: Bearer %s\r\nContent-Type: application/json\r\nContent-Length: %d\r\n\r\n%s",
		method, path, bearer, len(body), body)
}

func always(request []byte) func(int64) []byte { return func(int64) []byte { return request } }

// cycle builds count requests in advance, and returns a function that cycles through them.
func cycle(count int, request func(i int) []byte) func(int64) []byte {
	requests := make([][]byte, count)
	for i := range requests {
		requests[i] = request(i)
	}
	return func(n int64) []byte { return requests[n%int64(count)] }
}

func (l load) run() outcome {
	var (
		total outcome
		mu    sync.Mutex
		all   sync.WaitGroup
		sent  atomic.Int64
	)
	started, want := time.Now(), []byte(l.want)
	for i := range l.conns {
		all.Go(func() {
			var own outcome
			c := connection{addr: l.addrs[i%len(l.addrs)], deadline: started.Add(l.duration + 10*time.Second)}
			defer c.close()
			for asked := time.Now(); asked.Sub(started) < l.duration; {
				n := sent.Add(1) - 1
				if l.maxRequests > 0 && n >= l.maxRequests {
					break
				}
				status, body := c.exchange(l.request(n))
				answered := time.Now()
				if l.expects(status) && bytes.Contains(body, want) {
					own.correct = append(own.correct, answered.Sub(asked))
				} else {
					own.other++
				}
				asked = answered
			}
			mu.Lock()
			defer mu.Unlock()
			total.correct, total.other = append(total.correct, own.correct...), total.other+own.other
		})
	}
	all.Wait()
	total.elapsed = time.Since(started)
	return total
}

// connection is one HTTP connection. It dials on first use, and again after a failure.
type connection struct {
	addr     string
	deadline time.Time
	conn     net.Conn
	reader   *bufio.Reader
	body     []byte
}

// exchange sends a request and reads the reply. It returns status 0 if the connection fails. The body is valid
// until the next exchange.
func (c *connection) exchange(request []byte) (status int, body []byte) {
	status, err := c.roundTrip(request)
	if err != nil {
		c.close()
		time.Sleep(10 * time.Millisecond)
		return 0, nil
	}
	return status, c.body
}

// setDeadline changes the deadline, also for a connection that is already open.
func (c *connection) setDeadline(deadline time.Time) {
	if c.deadline = deadline; c.conn != nil {
		_ = c.conn.SetDeadline(deadline) // a broken connection fails the next exchange
	}
}

func (c *connection) dial() error {
	conn, err := net.DialTimeout("tcp", c.addr, time.Until(c.deadline))
	if err != nil {
		return err
	}
	c.conn, c.reader = conn, bufio.NewReaderSize(conn, 2048)
	return conn.SetDeadline(c.deadline)
}

func (c *connection) roundTrip(request []byte) (status int, err error) {
	if c.conn == nil {
		if err := c.dial(); err != nil {
			return 0, err
		}
	}
	if _, err := c.conn.Write(request); err != nil {
		return 0, err
	}
	length := -1
	for {
		line, err := c.reader.ReadSlice('\n')
		if err != nil {
			return 0, err
		}
		if len(line) <= len("\r\n") {
			break
		}
		if rest, ok := bytes.CutPrefix(line, []byte("HTTP/1.1 ")); ok {
			status, _ = strconv.Atoi(string(rest[:3]))
		} else if rest, ok := bytes.CutPrefix(line, []byte("Content-Length: ")); ok {
			length, _ = strconv.Atoi(string(bytes.TrimSpace(rest)))
		}
	}
	if length < 0 {
		return 0, errors.New("a reply has no length")
	}
	c.body = slices.Grow(c.body[:0], length)[:length]
	_, err = io.ReadFull(c.reader, c.body)
	return status, err
}

func (c *connection) close() {
	if c.conn != nil {
		_ = c.conn.Close()
		c.conn = nil
	}
}

func (l load) expects(status int) bool {
	if l.refused {
		return status == 400 || status == 401 || status == 404
	}
	return status == 200
}
