package program

import (
	"errors"
	"math/rand/v2"
	"net"
	"net/netip"
	"sync"
	"syscall"
)

// These ports lie below the range from which the kernel picks. So no outgoing connection takes one
// before its server starts, or between two starts.
const firstPort, portCount = 20000, 12000

var loopback = netip.AddrFrom4([4]byte{127, 0, 0, 1})

// reservations holds a UDP socket for each TCP port that this process has handed out, until the process ends.
//
// A TCP port is unused until its server starts, and again while a test restarts that server. The UDP
// socket with the same number tells the test suites in other processes that the port is taken.
var reservations struct {
	sync.Mutex
	sockets []*net.UDPConn
}

// FreeAddr reserves a loopback address on which nothing listens. No other call gets the same address,
// in this process or in another.
func FreeAddr() (string, error) { return reservePorts(1) }

// FreePair is FreeAddr for a cluster address, which needs the next port too.
func FreePair() (string, error) { return reservePorts(2) }

// reservePorts reserves count ports in a row, and returns the address of the first.
func reservePorts(count int) (string, error) {
	for range portCount {
		first, reserved := firstPort+rand.IntN(portCount-count+1), 0
		for reserved < count && reserve(first+reserved) {
			reserved++
		}
		if reserved == count {
			return netip.AddrPortFrom(loopback, uint16(first)).String(), nil
		}
	}
	return "", errors.New("cannot reserve a free port on 127.0.0.1")
}

func reserve(port int) bool {
	socket, err := net.ListenUDP("udp", &net.UDPAddr{IP: loopback.AsSlice(), Port: port})
	if err != nil {
		return false
	}
	reservations.Lock()
	defer reservations.Unlock()
	reservations.sockets = append(reservations.sockets, socket)
	return canBindTCP(port)
}

// canBindTCP does not use net.Listen. A child process that another test starts at the same moment would
// get a copy of the listener, and keep the port in use until its exec. ForkLock keeps such a child from starting.
func canBindTCP(port int) bool {
	syscall.ForkLock.RLock()
	defer syscall.ForkLock.RUnlock()
	socket, err := syscall.Socket(syscall.AF_INET, syscall.SOCK_STREAM, 0)
	if err != nil {
		return false
	}
	defer func() { _ = syscall.Close(socket) }()
	return syscall.Bind(socket, &syscall.SockaddrInet4{Addr: loopback.As4(), Port: port}) == nil
}
