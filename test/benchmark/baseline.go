package main

import (
	"bufio"
	"bytes"
	"encoding/json"
	"fmt"
	"io"
	"net"
	"net/http"
	"os"
	"os/exec"
	"runtime"
	"strconv"
	"strings"
	"time"

	"github.com/julienschmidt/httprouter"

	"tipstack/test/internal/program"
)

// The baseline is a server that does the least that any Go API must do for a request: route it, decode its
// JSON if it has any, and encode a JSON reply. Rates are given as a share of the baseline's rate in the same
// run, because only ratios carry over to another machine.
//
// baselineArgument is the first argument with which this program runs as the baseline server.
const baselineArgument = "serve-baseline"

type baselineReply struct {
	Success bool   `json:"success"`
	Padding string `json:"padding"`
}

// serveBaseline prints its address, and serves replies of replySize bytes until its standard input closes.
func serveBaseline(replySize string) error {
	size, err := strconv.Atoi(replySize)
	if err != nil {
		return err
	}
	// These are the settings of tuneRuntime in cmd/tipstack.
	if os.Getenv("GOMAXPROCS") == "" {
		runtime.GOMAXPROCS(runtime.GOMAXPROCS(0) + 2)
	}
	if os.Getenv("GOGC") == "" {
		defer runtime.KeepAlive(make([]byte, 32<<20))
	}

	reply := baselineReply{true, strings.Repeat("x", max(0, size-len(`{"success":true,"padding":""}`+"\n")))}
	answer := func(w http.ResponseWriter, _ *http.Request, _ httprouter.Params) {
		w.Header().Set("Content-Type", "application/json")
		_ = json.NewEncoder(w).Encode(&reply)
	}
	decodeAndAnswer := func(w http.ResponseWriter, r *http.Request, _ httprouter.Params) {
		var in struct {
			CreatorID, OriginURL, InputTokenMint, SourceWalletAddress string
			Amount                                                    float64
		}
		if err := json.NewDecoder(r.Body).Decode(&in); err != nil {
			http.Error(w, err.Error(), http.StatusBadRequest)
			return
		}
		answer(w, r, nil)
	}
	router := httprouter.New()
	router.GET("/auth/me", answer)
	router.POST("/sdk/init", decodeAndAnswer)
	router.POST("/sdk/tip", decodeAndAnswer)
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		return err
	}
	fmt.Println(listener.Addr())
	go func() { _ = http.Serve(listener, router) }()
	_, err = io.Copy(io.Discard, os.Stdin)
	return err
}

// baselineFor starts a baseline server whose replies are as long as the service's, and returns the same load
// aimed at that server.
func (b *bench) baselineFor(l load) (load, error) {
	size, err := l.replySize()
	if err != nil {
		return l, err
	}
	addr, err := b.startBaseline(size)
	if err != nil {
		return l, err
	}
	l.addrs, l.want = []string{addr}, `"success":true`
	own, err := l.replySize()
	if err == nil && own != size {
		err = fmt.Errorf("the baseline answers with %d bytes, and the service with %d", own, size)
	}
	return l, err
}

// replySize sends the load's first request, and returns the length of the reply's body.
func (l load) replySize() (int, error) {
	c := connection{addr: l.addrs[0], deadline: time.Now().Add(program.Patience)}
	defer c.close()
	status, body := c.exchange(l.request(0))
	if status != 200 || !bytes.Contains(body, []byte(l.want)) {
		return 0, fmt.Errorf("%s answered %d %.120s", c.addr, status, body)
	}
	return len(body), nil
}

// startBaseline runs the baseline server in a separate process, like the service.
func (b *bench) startBaseline(replySize int) (addr string, err error) {
	self, err := os.Executable()
	if err != nil {
		return "", err
	}
	_, output, err := b.startHelper(exec.Command(self, baselineArgument, strconv.Itoa(replySize)))
	if err != nil {
		return "", err
	}
	addr, err = output.ReadString('\n')
	return strings.TrimSpace(addr), err
}

// startHelper starts a process that exits when its standard input closes. That happens when the case ends, or
// when the benchmark dies.
func (b *bench) startHelper(process *exec.Cmd) (io.Writer, *bufio.Reader, error) {
	process.Stderr = os.Stderr
	input, err := process.StdinPipe()
	if err != nil {
		return nil, nil, err
	}
	output, err := process.StdoutPipe()
	if err != nil {
		return nil, nil, err
	}
	if err := process.Start(); err != nil {
		return nil, nil, err
	}
	b.addCleanup(func() { _, _ = input.Close(), process.Wait() })
	return input, bufio.NewReader(output), nil
}
