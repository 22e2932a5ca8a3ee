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

// writeTimeout is how long a write may wait for a client that does not read.
const writeTimeout = 10 * time.Second

// streamWriter writes the body of a reply that stays open, such as an event stream.
type streamWriter struct {
	io.Writer
	flush    func() error
	deadline func(time.Time) error
}

func newStreamWriter(conn net.Conn) streamWriter {
	return streamWriter{conn, func() error { return nil }, conn.SetWriteDeadline}
}

// send writes and flushes text. It returns false if that failed or took longer than writeTimeout.
func (w streamWriter) send(text string) bool {
	if text == "" {
		return true
	}
	_ = w.deadline(time.Now().Add(writeTimeout)) // if the connection is broken, the write below fails too
	_, err := io.WriteString(w, text)
	err = cmp.Or(err, w.flush())
	_ = w.deadline(time.Time{}) // on HTTP/2, a deadline that stays set would end an idle stream
	return err == nil
}

// serveStream answers 200, and calls writeBody with a context that ends when the client disconnects.
//
// On HTTP/1 it hijacks the connection, runs writeBody on a new goroutine, and returns at once. That frees the
// buffers and the stack of net/http, which would be two thirds of an idle stream's memory.
func serveStream(r *request, writeBody func(context.Context, streamWriter)) {
	control := http.NewResponseController(r.w)
	_ = control.SetReadDeadline(time.Time{}) // if the connection is broken, the first write fails too
	conn, _, err := control.Hijack()
	if err != nil {
		writeBody(r.Context(), streamWriter{r.w, control.Flush, control.SetWriteDeadline})
		return
	}
	h := r.w.Header()
	h.Set("Connection", "close") // the body has no length, so closing the connection ends it
	h.Set("Date", time.Now().UTC().Format(http.TimeFormat))
	head := bytes.NewBufferString("HTTP/1.1 200 OK\r\n")
	_ = h.Write(head) // a buffer never fails
	head.WriteString("\r\n")
	newStreamWriter(conn).send(head.String()) // if this write fails, the first write of the body fails too
	go writeAndClose(conn, writeBody)
}

func writeAndClose(conn net.Conn, writeBody func(context.Context, streamWriter)) {
	defer conn.Close()
	ctx, cancel := context.WithCancel(context.Background())
	go func() {
		defer cancel()
		// Read only to notice a disconnect. The client should send nothing, so a small buffer is enough. A client that
		// keeps sending is disconnected.
		ignored := make([]byte, 64)
		for range maxBody / len(ignored) {
			if _, err := conn.Read(ignored); err != nil {
				return
			}
		}
	}()
	writeBody(ctx, newStreamWriter(conn))
}
