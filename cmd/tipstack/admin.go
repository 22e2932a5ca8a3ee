package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net"
	"net/http"
	"net/url"
	"os"
	"path/filepath"
	"time"

	"tipstack/actors/pb"
)

// An operator's command reaches a running node by HTTP, over a Unix socket in the node's data folder. So file
// permissions decide who may run commands. The body of the reply is the text that the command prints.

// failureTrailer is the HTTP trailer that carries an action's error. The status code cannot carry it, because
// a backup may fail after the status has been sent.
const failureTrailer = "Failure"

// adminAction runs one command on the node, and writes its output to out. subject is the command's argument,
// such as an account's email. An error is shown to the operator.
type adminAction func(ctx context.Context, out io.Writer, subject string) error

func (action adminAction) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	w.Header().Set("Trailer", failureTrailer)
	if err := action(r.Context(), w, r.URL.Query().Get("subject")); err != nil {
		w.Header().Set(failureTrailer, err.Error())
	}
}

// longAction is an action that may take hours, or whose reader may rest for that long. Its output is sent as it is written, and a node that stops
// does not wait for it to finish.
type longAction struct {
	action   adminAction
	stopping context.Context
}

func (l longAction) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	ctx, cancel := context.WithCancelCause(r.Context())
	defer cancel(nil)
	defer context.AfterFunc(l.stopping, func() {
		// The deadline ends a write that waits for a slow reader, such as a pager.
		_ = http.NewResponseController(w).SetWriteDeadline(time.Now().Add(time.Second))
		cancel(errors.New("the node is stopping"))
	})()
	l.action.ServeHTTP(flushingWriter{w}, r.WithContext(ctx))
}

// flushingWriter sends each write at once.
type flushingWriter struct{ http.ResponseWriter }

func (f flushingWriter) Write(p []byte) (int, error) {
	n, err := f.ResponseWriter.Write(p)
	if err != nil {
		return n, err
	}
	return n, http.NewResponseController(f.ResponseWriter).Flush()
}

// withSocketPath calls use with the path of the admin socket in dir. A socket's path may have only about a
// hundred bytes. If the real path is longer, the function opens dir and passes a short path under
// /proc/self/fd.
func withSocketPath(dir string, use func(path string) error) error {
	const name = "admin.sock"
	if path := filepath.Join(dir, name); len(path) < 100 {
		return use(path)
	}
	folder, err := os.Open(dir)
	if err != nil {
		return err
	}
	defer folder.Close()
	return use(fmt.Sprintf("/proc/self/fd/%d/%s", folder.Fd(), name))
}

func (n *node) adminActions() map[string]adminAction {
	return map[string]adminAction{
		"backup":                 n.backup,
		"account/unlock":         n.tellAccount(&pb.Unlock{}, "unlocked"),
		"account/disable":        n.tellAccount(&pb.SetDisabled{Disabled: true}, "disabled"),
		"account/enable":         n.tellAccount(&pb.SetDisabled{}, "enabled"),
		"account/remove-factors": n.tellAccount(&pb.RemoveFactors{}, "without second factors, and signed out"),
		"account/show":           n.showAccount,
		"key/rotate":             n.rotateKey,
		"key/retire":             n.retireKey,
		"health":                 n.health,
		"cluster/status":         n.inCluster(n.showCluster),
		"cluster/check":          n.inCluster(n.checkCluster),
		"cluster/add":            n.inCluster(n.addMember),
		"cluster/remove":         n.inCluster(n.removeMember),
	}
}

func (n *node) serveAdmin(dir string) error {
	var listener *net.UnixListener
	err := withSocketPath(dir, func(path string) (err error) {
		_ = os.Remove(path) // a crash may have left it; we hold the folder's lock, so no other node uses it
		if listener, err = net.ListenUnix("unix", &net.UnixAddr{Name: path}); err != nil {
			return err
		}
		listener.SetUnlinkOnClose(false)
		return os.Chmod(path, 0o600)
	})
	if err != nil {
		return fmt.Errorf("cannot make the socket for operators' commands in %s: %w", dir, err)
	}
	mux := http.NewServeMux()
	for name, action := range n.adminActions() {
		mux.Handle("POST /"+name, action)
	}
	stopping, stop := context.WithCancel(context.Background())
	mux.Handle("POST /account/list", longAction{n.listAccounts, stopping})
	mux.Handle("POST /payments/rescan", longAction{n.rescanPayments, stopping})
	server := &http.Server{Handler: mux, ReadHeaderTimeout: 5 * time.Second}
	server.RegisterOnShutdown(stop)
	go func() { n.crash(server.Serve(listener)) }()
	n.onStop("operators' commands", func(ctx context.Context) error {
		return errors.Join(server.Shutdown(ctx), server.Close(), withSocketPath(dir, os.Remove))
	})
	return nil
}

// askNode runs an action on the node that is serving the data folder, and copies its reply to out.
func (f dataFlag) askNode(ctx context.Context, out io.Writer, action, subject string) error {
	client := http.Client{Transport: &http.Transport{DialContext: func(ctx context.Context, _, _ string) (conn net.Conn, err error) {
		err = withSocketPath(f.Data, func(path string) error {
			conn, err = new(net.Dialer).DialContext(ctx, "unix", path)
			return err
		})
		return conn, err
	}}}
	request, err := http.NewRequestWithContext(ctx, http.MethodPost, "http://node/"+action+"?subject="+url.QueryEscape(subject), nil)
	if err != nil {
		return err
	}
	reply, err := client.Do(request)
	if err != nil {
		return fmt.Errorf("%w in %s: start `tipstack serve`, or name its folder with --data and run as its user (%w)", errNoNode, f.Data, errors.Unwrap(err))
	}
	defer reply.Body.Close()
	if reply.StatusCode != http.StatusOK {
		return fmt.Errorf("the node does not know this command (%s): run the same version of tipstack as it does", reply.Status)
	}
	// A write to a full pipe cannot be interrupted, so the copy has its own goroutine, and a signal does not wait for it.
	copied := make(chan error, 1)
	go func(body io.Reader) { _, err := io.Copy(out, body); copied <- err }(reply.Body)
	select {
	case err = <-copied:
	case <-ctx.Done():
		err = context.Cause(ctx)
	}
	if err != nil {
		return fmt.Errorf("the output is incomplete: %w", err)
	}
	if why := reply.Trailer.Get(failureTrailer); why != "" {
		return errors.New(why)
	}
	return nil
}

// askNodeBriefly is askNode with a timeout of ten seconds, for actions that a healthy node answers at once.
func (f dataFlag) askNodeBriefly(ctx context.Context, out io.Writer, action, subject string) error {
	const timeout = 10 * time.Second
	ctx, cancel := context.WithTimeout(ctx, timeout)
	defer cancel()
	err := f.askNode(ctx, out, action, subject)
	if err != nil && errors.Is(ctx.Err(), context.DeadlineExceeded) {
		return f.frozenNode(timeout)
	}
	return err
}

func (f dataFlag) frozenNode(waited time.Duration) error {
	return fmt.Errorf("the node in %s is running, but has not answered for %s: it may be frozen, or stuck on its disk", f.Data, waited)
}

var errNoNode = errors.New("no node answers")
