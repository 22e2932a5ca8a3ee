package actors

import (
	"context"
	"log/slog"
)

// libraryLog passes on Proto.Actor's warnings and errors. It keeps only the attributes that are strings or errors,
// because the library logs whole messages, and messages hold secrets.
type libraryLog struct{ to slog.Handler }

func (l libraryLog) Enabled(ctx context.Context, level slog.Level) bool {
	return level >= slog.LevelWarn && l.to.Enabled(ctx, level)
}

func (l libraryLog) Handle(ctx context.Context, r slog.Record) error {
	switch r.Message {
	case "EndpointWriter lost connection": // this is normal when another node restarts
		r.Level, r.Message = slog.LevelWarn, "lost the connection to another node's second port"
	case "EndpointWriter failed to create receive stream", "EndpointWriter failed to connect":
		// These come at every attempt, for as long as a port is blocked or a name is stale. A link logs that once.
		if r.Level = slog.LevelDebug; !l.to.Enabled(ctx, r.Level) {
			return nil
		}
	}
	safe := slog.NewRecord(r.Time, r.Level, r.Message, r.PC)
	r.Attrs(func(a slog.Attr) bool {
		if _, isError := a.Value.Any().(error); a.Key != "message" && (isError || a.Value.Kind() == slog.KindString) {
			safe.AddAttrs(a)
		}
		return true
	})
	return l.to.Handle(ctx, safe)
}

func (l libraryLog) WithAttrs([]slog.Attr) slog.Handler { return l }

func (l libraryLog) WithGroup(string) slog.Handler { return l }
