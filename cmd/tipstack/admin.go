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

// Operators' commands reach a running node as HTTP over a Unix socket in its data folder, so
// whoever may use the folder may use them. A reply is the text to print.

// failureTrailer carries an action's error. A status could not: a backup may fail half way.
const failureTrailer = "Failure"

// adminAction answers one command. Its error is the operator's to read.
type adminAction func(ctx context.Context, out io.Writer, subject string) error

// atSocket calls use with the socket's path. A path may have only about a hundred bytes, so a
// longer one is reached through the open folder.
func atSocket(dir string, use func(path string) error) error {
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
		"account/list":           n.listAccounts,
		"account/show":           n.showAccount,
		"key/rotate":             n.rotateKey,
		"key/retire":             n.retireKey,
		"health":                 n.health,
		"cluster/status":         n.inCluster(n.showCluster),
		"cluster/add":            n.inCluster(n.addMember),
		"cluster/remove":         n.inCluster(n.removeMember),
	}
}

func (n *node) serveAdmin(dir string) error {
	var listener *net.UnixListener
	err := atSocket(dir, func(path string) (err error) {
		_ = os.Remove(path) // left by a crash; the folder's lock is ours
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
		mux.HandleFunc("POST /"+name, func(w http.ResponseWriter, r *http.Request) {
			w.Header().Set("Trailer", failureTrailer)
			if err := action(r.Context(), w, r.URL.Query().Get("subject")); err != nil {
				w.Header().Set(failureTrailer, err.Error())
			}
		})
	}
	server := &http.Server{Handler: mux, ReadHeaderTimeout: 5 * time.Second}
	go func() { n.crash(server.Serve(listener)) }()
	n.onStop("operators' commands", func(ctx context.Context) error {
		return errors.Join(server.Shutdown(ctx), server.Close(), atSocket(dir, os.Remove))
	})
	return nil
}

// askNode runs an action on the node that is serving the data folder, and copies its reply to out.
func (f dataFlag) askNode(ctx context.Context, out io.Writer, action, subject string) error {
	client := http.Client{Transport: &http.Transport{DialContext: func(ctx context.Context, _, _ string) (conn net.Conn, err error) {
		err = atSocket(f.Data, func(path string) error {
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
	if _, err := io.Copy(out, reply.Body); err != nil {
		return fmt.Errorf("the node's reply was not saved whole: %w", err)
	}
	if why := reply.Trailer.Get(failureTrailer); why != "" {
		return errors.New(why)
	}
	return nil
}

// askNodeBriefly is askNode for an action that a healthy node answers in moments.
func (f dataFlag) askNodeBriefly(ctx context.Context, out io.Writer, action, subject string) error {
	const patience = 10 * time.Second
	ctx, cancel := context.WithTimeout(ctx, patience)
	defer cancel()
	err := f.askNode(ctx, out, action, subject)
	if err != nil && errors.Is(ctx.Err(), context.DeadlineExceeded) {
		return fmt.Errorf("the node in %s is running, but has not answered for %s: it may be frozen, or stuck on its disk", f.Data, patience)
	}
	return err
}

var errNoNode = errors.New("no node answers")
