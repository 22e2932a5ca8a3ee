package http

import (
	"io"
	"net"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
)

func TestAReaderMayBeQuietForLongButNotSlow(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		conn, reader := net.Pipe()
		out := newStreamWriter(conn)
		go func() { _, _ = io.CopyN(io.Discard, reader, int64(len("firstsecond"))) }()
		assert.True(t, out.send("first"))
		time.Sleep(time.Hour)
		assert.True(t, out.send("second"))
		began := time.Now()
		assert.False(t, out.send("unread"))
		assert.Equal(t, writeTimeout, time.Since(began))
	})
}
