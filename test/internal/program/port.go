package program

import (
	"errors"
	"fmt"
	"math/rand/v2"
	"net"
	"sync/atomic"
)

// These ports lie below those that the kernel hands out, so no outgoing connection takes one before
// its server starts, or between two starts.
const firstPort, portCount = 20000, 12000

var (
	portOffset = rand.Uint32N(portCount) // keeps suites that run at once apart
	portsTried atomic.Uint32
)

// FreeAddr returns a loopback address that nothing listens on, and another with each call.
func FreeAddr() (string, error) {
	for range portCount {
		addr := fmt.Sprintf("127.0.0.1:%d", firstPort+(portOffset+portsTried.Add(1))%portCount)
		if isFree(addr) {
			return addr, nil
		}
	}
	return "", errors.New("no free port on 127.0.0.1")
}

// FreePair is FreeAddr for a cluster address: the port after it is free too, and is not handed out.
func FreePair() (string, error) {
	for range portCount {
		n := (portOffset + portsTried.Add(2) - 1) % portCount
		addr := fmt.Sprintf("127.0.0.1:%d", firstPort+n)
		if isFree(addr) && isFree(fmt.Sprintf("127.0.0.1:%d", firstPort+n+1)) {
			return addr, nil
		}
	}
	return "", errors.New("no two free ports in a row on 127.0.0.1")
}

func isFree(addr string) bool {
	listener, err := net.Listen("tcp", addr)
	return err == nil && listener.Close() == nil
}
