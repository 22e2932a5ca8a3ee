package program

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
	"time"

	"tipstack/internal/logtest"
)

// Patience bounds every wait. It is long because only a failure uses it up.
const Patience = 60 * time.Second

// Command is one run of the program.
type Command struct {
	Binary string
	Args   []string
	// Dir is the working directory, so the default data folder is Dir/data.
	Dir string
	// Env is added to this process's environment, from which TIPSTACK_ variables are left out.
	Env []string
	// Prefix is a command that execs the rest of its arguments, such as `ip netns exec NAME`.
	Prefix []string
}

func (c Command) prepare(ctx context.Context) *exec.Cmd {
	argv := slices.Concat(c.Prefix, []string{c.Binary}, c.Args)
	cmd := exec.CommandContext(ctx, argv[0], argv[1:]...)
	cmd.Dir = c.Dir
	inherited := slices.DeleteFunc(cmd.Environ(), func(v string) bool { return strings.HasPrefix(v, "TIPSTACK_") })
	cmd.Env = slices.Concat(inherited, c.Env)
	dieWithParent(cmd)
	return cmd
}

// Result is what a command that has ended left behind.
type Result struct {
	Stdout, Stderr string
	ExitCode       int
}

// Run waits for a command that ends by itself. An exit code is a result, not an error.
func (c Command) Run() (Result, error) {
	ctx, cancel := context.WithTimeout(context.Background(), Patience)
	defer cancel()
	var stdout, stderr bytes.Buffer
	cmd := c.prepare(ctx)
	cmd.Stdout, cmd.Stderr = &stdout, &stderr
	if err := cmd.Run(); cmd.ProcessState == nil || !cmd.ProcessState.Exited() {
		return Result{}, fmt.Errorf("%s did not end by itself: %w\n%s", cmd, err, &stderr)
	}
	return Result{stdout.String(), stderr.String(), cmd.ProcessState.ExitCode()}, nil
}

// Serve starts `tipstack serve` on addr with c.Args as further flags. It does not wait until the
// process is ready, since a node of a cluster needs its peers for that.
func (c Command) Serve(addr string) (*Process, error) {
	c.Args = slices.Concat([]string{"serve", "--listen", addr}, c.Args)
	return c.Start(addr)
}

// Start runs c as it is. addr is where it will serve HTTP.
func (c Command) Start(addr string) (*Process, error) {
	p := &Process{
		Client: Client{URL: "http://" + addr}, Addr: addr,
		command: c, cmd: c.prepare(context.Background()), ended: make(chan struct{}),
	}
	p.cmd.Stdout, p.cmd.Stderr = &p.log, &p.log
	if err := p.cmd.Start(); err != nil {
		return nil, err
	}
	go func() {
		p.exit = p.cmd.Wait()
		close(p.ended)
	}()
	return p, nil
}

// Process is a running server, and a client of it.
type Process struct {
	Client
	Addr string

	command Command
	cmd     *exec.Cmd
	log     logtest.Buffer
	ended   chan struct{}
	exit    error // set before ended is closed
}

// Again starts the same command on the same address. Call it once p has ended.
func (p *Process) Again() (*Process, error) { return p.command.Start(p.Addr) }

// Outbox is that of the default data folder.
func (p *Process) Outbox() Outbox { return Outbox(filepath.Join(p.command.Dir, "data", "outbox")) }

// Log is all that the process has printed so far.
func (p *Process) Log() string { return p.log.String() }

// WaitReady waits until /readyz answers 200.
func (p *Process) WaitReady() error {
	return p.await("become ready", func() bool {
		reply, err := p.Call(http.MethodGet, "/readyz", nil)
		return err == nil && reply.Status == http.StatusOK
	})
}

// WaitLog waits until the process has printed text.
func (p *Process) WaitLog(text string) error {
	return p.await("print "+text, func() bool { return strings.Contains(p.Log(), text) })
}

func (p *Process) await(what string, done func() bool) error {
	timeout := time.After(Patience)
	for !done() {
		select {
		case <-p.ended:
			if done() {
				return nil
			}
			return fmt.Errorf("tipstack ended (%s) and did not %s:\n%s", p.cmd.ProcessState, what, p.Log())
		case <-timeout:
			return fmt.Errorf("tipstack did not %s within %s:\n%s", what, Patience, p.Log())
		case <-time.After(10 * time.Millisecond):
		}
	}
	return nil
}

// Signal does not wait for the signal's effect.
func (p *Process) Signal(s os.Signal) error { return p.cmd.Process.Signal(s) }

// Wait returns nil once the process has exited with 0. It kills one that outlasts Patience.
func (p *Process) Wait() error {
	select {
	case <-p.ended:
	case <-time.After(Patience):
		p.Kill()
	}
	if p.exit != nil {
		return fmt.Errorf("tipstack ended with %w:\n%s", p.exit, p.Log())
	}
	return nil
}

// Stop sends SIGTERM and then is Wait.
func (p *Process) Stop() error {
	if err := p.Signal(syscall.SIGTERM); err != nil && !errors.Is(err, os.ErrProcessDone) {
		return err
	}
	return p.Wait()
}

// Kill is kill -9. It returns when the process is gone, and may be called again.
func (p *Process) Kill() {
	_ = p.cmd.Process.Kill() // fails only if it has ended already
	<-p.ended
}
