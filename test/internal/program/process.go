package program

import (
	"bytes"
	"cmp"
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

	"tipstack/internal/poll"
)

// Patience is the time limit of every wait. It can be long, because only a failing test waits for all of it.
const Patience = 60 * time.Second

// Command is one run of the program.
type Command struct {
	Binary string
	Args   []string
	// Dir is the working directory, so the default data folder is Dir/data.
	Dir string
	// Env is added to this process's environment, from which TIPSTACK_ variables are left out.
	Env []string
	// Stdin is the standard input of Run.
	Stdin string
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

// Result is the output and the exit code of a command.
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
	cmd.Stdin, cmd.Stdout, cmd.Stderr = strings.NewReader(c.Stdin), &stdout, &stderr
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

// Start runs c in the background, and adds no arguments. addr is where the process will serve HTTP.
func (c Command) Start(addr string) (*Process, error) {
	log, err := newLogFile()
	if err != nil {
		return nil, err
	}
	p := &Process{
		Client: Client{URL: "http://" + addr}, Addr: addr,
		command: c, cmd: c.prepare(context.Background()), log: log, ended: make(chan struct{}),
	}
	p.cmd.Stdout, p.cmd.Stderr = log.file, log.file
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
	log     *logFile
	ended   chan struct{}
	exit    error // set before ended is closed
}

// Again starts the same command on the same address. Call it once p has ended.
func (p *Process) Again() (*Process, error) { return p.command.Start(p.Addr) }

// Outbox returns the outbox in the default data folder.
func (p *Process) Outbox() Outbox { return Outbox(filepath.Join(p.command.Dir, "data", "outbox")) }

// Log returns all that the process has printed so far.
func (p *Process) Log() string { return p.log.String() }

// WaitReady waits until /readyz answers 200.
func (p *Process) WaitReady() error {
	return p.waitUntil("the process is ready", func() error {
		_, err := p.OK(http.MethodGet, "/readyz", nil)
		return err
	})
}

// WaitLog waits until the process has printed text.
func (p *Process) WaitLog(text string) error {
	return p.waitUntil(fmt.Sprintf("the process prints %q", text), func() error {
		if !strings.Contains(p.Log(), text) {
			return errors.New("its log lacks the text")
		}
		return nil
	})
}

// waitUntil waits until check returns nil. It gives up as soon as the process has ended.
func (p *Process) waitUntil(what string, check func() error) error {
	var endedFirst error
	timedOut := poll.Wait(Patience, what, func() error {
		ended := p.hasEnded() // read before the check, so that the check sees the process's last output
		err := check()
		if err != nil && ended {
			endedFirst = fmt.Errorf("cannot wait until %s, because it has ended (%s)", what, p.cmd.ProcessState)
			return nil
		}
		return err
	})
	if err := cmp.Or(endedFirst, timedOut); err != nil {
		return fmt.Errorf("%w\nlog of %s:\n%s", err, p.Addr, p.Log())
	}
	return nil
}

func (p *Process) hasEnded() bool {
	select {
	case <-p.ended:
		return true
	default:
		return false
	}
}

// Signal sends a signal. It does not wait for the signal's effect.
func (p *Process) Signal(s os.Signal) error { return p.cmd.Process.Signal(s) }

// Wait returns nil once the process has exited with 0. It kills a process that still runs after Patience.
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

// Stop sends SIGTERM, and then calls Wait.
func (p *Process) Stop() error {
	if err := p.Signal(syscall.SIGTERM); err != nil && !errors.Is(err, os.ErrProcessDone) {
		return err
	}
	return p.Wait()
}

// Kill sends SIGKILL. It returns when the process is gone, and may be called again.
func (p *Process) Kill() {
	_ = p.cmd.Process.Kill() // fails only if it has ended already
	<-p.ended
}
