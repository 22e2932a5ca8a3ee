package replica

import (
	"context"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"net"
	"time"

	"github.com/hashicorp/go-hclog"

	"tipstack/internal/ratelimit"
)

// raftLogger passes the library's log messages on to log. While a peer is down, the library repeats
// itself many times a second, so each message is rate-limited.
func raftLogger(log *slog.Logger) hclog.Logger {
	logger := hclog.NewInterceptLogger(&hclog.LoggerOptions{Output: io.Discard, Level: hclog.Off})
	logger.RegisterSink(&raftSink{log, ratelimit.New(30*time.Second, 2, 256)})
	return logger
}

type raftSink struct {
	log     *slog.Logger
	repeats *ratelimit.Limiter
}

func (s *raftSink) Accept(_ string, from hclog.Level, message string, args ...any) {
	level := slog.LevelDebug
	if from >= hclog.Warn {
		level = slog.LevelWarn
	}
	if !s.log.Enabled(context.Background(), level) || s.repeats.Take(message, time.Now()) > 0 {
		return
	}
	texts := make([]any, len(args))
	for i, arg := range args {
		if err, ok := arg.(error); ok && errors.Is(err, net.ErrClosed) {
			return // this node closed the connection, because it is stopping
		}
		texts[i] = fmt.Sprint(arg)
	}
	s.log.Log(context.Background(), level, "raft: "+message, texts...)
}
