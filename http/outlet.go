package http

import (
	"bytes"
	"cmp"
	"context"
	"io"
	"net"
	"net/http"
	"time"
)

// writePatience is how long a reader may leave what it is sent unread.
const writePatience = 10 * time.Second

// outlet is the body of a reply that has no end of its own.
type outlet struct {
	io.Writer
	flush    func() error
	deadline func(time.Time) error
}

func outletOf(conn net.Conn) outlet {
	return outlet{conn, func() error { return nil }, conn.SetWriteDeadline}
}

// send reports whether the reader took the text in time.
func (o outlet) send(text string) bool {
	if text == "" {
		return true
	}
	_ = o.deadline(time.Now().Add(writePatience)) // a broken connection fails the write too
	_, err := io.WriteString(o, text)
	err = cmp.Or(err, o.flush())
	_ = o.deadline(time.Time{}) // over HTTP/2 it would end a stream that is only quiet
	return err == nil
}

// keepOpen answers 200 and has fill write the body, with a context that ends when the client goes. It may
// return before fill does: an HTTP/1 connection is taken from net/http, whose buffers and stack would be
// two thirds of an idle stream's memory.
func keepOpen(r *request, fill func(context.Context, outlet)) {
	control := http.NewResponseController(r.w)
	_ = control.SetReadDeadline(time.Time{}) // a broken connection fails the first write too
	conn, _, err := control.Hijack()
	if err != nil {
		fill(r.Context(), outlet{r.w, control.Flush, control.SetWriteDeadline})
		return
	}
	h := r.w.Header()
	h.Set("Connection", "close") // which ends the body
	h.Set("Date", time.Now().UTC().Format(http.TimeFormat))
	head := bytes.NewBufferString("HTTP/1.1 200 OK\r\n")
	_ = h.Write(head) // a buffer never fails
	head.WriteString("\r\n")
	outletOf(conn).send(head.String()) // if this fails, so does the next
	go fillAndClose(conn, fill)
}

func fillAndClose(conn net.Conn, fill func(context.Context, outlet)) {
	defer conn.Close()
	ctx, gone := context.WithCancel(context.Background())
	go func() {
		defer gone()
		// The client has nothing to say, so a small buffer does, and one that goes on talking is dropped.
		unasked := make([]byte, 64)
		for range maxBody / len(unasked) {
			if _, err := conn.Read(unasked); err != nil {
				return
			}
		}
	}()
	fill(ctx, outletOf(conn))
}
