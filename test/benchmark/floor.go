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

// The floor is the least that a Go API does for a request: route it, decode its JSON if it has any, and
// encode JSON. Rates are given as a share of the floor's in the same run, since only ratios carry over.
const floorArgument = "serve-floor"

type floorReply struct {
	Success bool   `json:"success"`
	Padding string `json:"padding"`
}

// serveFloor prints its address and serves replies of a size until its standard input closes.
func serveFloor(replySize string) error {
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

	reply := floorReply{true, strings.Repeat("x", max(0, size-len(`{"success":true,"padding":""}`+"\n")))}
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

// floorFor returns the same load on a floor whose replies are as long as the service's.
func (b *bench) floorFor(l load) (load, error) {
	size, err := l.replySize()
	if err != nil {
		return l, err
	}
	addr, err := b.startFloor(size)
	if err != nil {
		return l, err
	}
	l.addrs, l.want = []string{addr}, `"success":true`
	own, err := l.replySize()
	if err == nil && own != size {
		err = fmt.Errorf("the floor answers with %d bytes, and the service with %d", own, size)
	}
	return l, err
}

func (l load) replySize() (int, error) {
	c := connection{addr: l.addrs[0], giveUp: time.Now().Add(program.Patience)}
	defer c.close()
	status, body := c.exchange(l.request(0))
	if status != 200 || !bytes.Contains(body, []byte(l.want)) {
		return 0, fmt.Errorf("%s answered %d %.120s", c.addr, status, body)
	}
	return len(body), nil
}

// startFloor runs the floor in a process of its own, as the service is.
func (b *bench) startFloor(replySize int) (addr string, err error) {
	self, err := os.Executable()
	if err != nil {
		return "", err
	}
	_, output, err := b.startTethered(exec.Command(self, floorArgument, strconv.Itoa(replySize)))
	if err != nil {
		return "", err
	}
	addr, err = output.ReadString('\n')
	return strings.TrimSpace(addr), err
}

// startTethered runs a process that ends when its standard input closes: with the case, or with this process.
func (b *bench) startTethered(process *exec.Cmd) (io.Writer, *bufio.Reader, error) {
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
	b.later(func() { _, _ = input.Close(), process.Wait() })
	return input, bufio.NewReader(output), nil
}
