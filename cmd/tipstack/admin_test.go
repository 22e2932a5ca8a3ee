package main

import (
	"context"
	"io"
	"net/http"
	"net/http/httptest"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"tipstack/internal/poll"
)

func TestAReaderThatTakesNothingDoesNotHoldUpTheStop(t *testing.T) {
	stopping, stop := context.WithCancel(t.Context())
	defer stop()
	ended := make(chan error, 1)
	server := httptest.NewServer(longAction{stopping: stopping, action: func(_ context.Context, out io.Writer, _ string) (err error) {
		for lines := make([]byte, 1<<20); err == nil; {
			_, err = out.Write(lines)
		}
		ended <- err
		return err
	}})
	defer server.Close()
	reply, err := http.Post(server.URL, "", nil)
	require.NoError(t, err)
	defer reply.Body.Close()

	stop()
	require.Error(t, poll.Receive(t, time.Minute, "the write fails", ended))
}
