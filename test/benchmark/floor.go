package main

import (
	"bufio"
	"encoding/json"
	"fmt"
	"io"
	"net"
	"net/http"
	"os"
	"os/exec"
	"strings"

	"github.com/julienschmidt/httprouter"
)

// The floor is the least that a Go API does for a request: route it, decode JSON, encode JSON.
// Every rate is given as a share of the floor's in the same run, since only ratios carry over.
const floorArgument = "serve-floor"

// serveFloor prints its address and serves until its standard input closes.
func serveFloor() error {
	router := httprouter.New()
	router.POST("/floor", func(w http.ResponseWriter, r *http.Request, _ httprouter.Params) {
		var in struct {
			CreatorID string `json:"creatorId"`
			OriginURL string `json:"originUrl"`
		}
		if err := json.NewDecoder(r.Body).Decode(&in); err != nil {
			http.Error(w, err.Error(), http.StatusBadRequest)
			return
		}
		w.Header().Set("Content-Type", "application/json")
		_ = json.NewEncoder(w).Encode(struct {
			Success   bool   `json:"success"`
			CreatorID string `json:"creatorId"`
		}{true, in.CreatorID})
	})
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		return err
	}
	fmt.Println(listener.Addr())
	go func() { _ = http.Serve(listener, router) }()
	_, err = io.Copy(io.Discard, os.Stdin)
	return err
}

// startFloor runs the floor in a process of its own, as the service is.
func (b *bench) startFloor() (load, error) {
	self, err := os.Executable()
	if err != nil {
		return load{}, err
	}
	process := exec.Command(self, floorArgument)
	input, err := process.StdinPipe()
	if err != nil {
		return load{}, err
	}
	output, err := process.StdoutPipe()
	if err != nil {
		return load{}, err
	}
	if err := process.Start(); err != nil {
		return load{}, err
	}
	b.later(func() { _, _ = input.Close(), process.Wait() })
	addr, err := bufio.NewReader(output).ReadString('\n')
	body := `{"creatorId":"3f0c1b9e-5d2a-4c57-9a41-7e6b8d0f2c13","originUrl":"https://shop.example/page"}`
	return b.steady(strings.TrimSpace(addr), rawRequest("POST", "/floor", "none", body), `"success":true`), err
}
