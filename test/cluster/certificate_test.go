//go:build cluster

package cluster

import (
	"io"
	"net"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"tipstack/test/internal/acmetest"
	"tipstack/test/internal/program"
)

func TestOneNodeOrdersACertificateAndAnotherAnswersForIt(t *testing.T) {
	t.Parallel()
	balancer, err := net.Listen("tcp", "127.0.0.1:0")
	require.NoError(t, err)
	defer balancer.Close()
	c, ca := newCluster(t, newKeyFile(t)), acmetest.Start(t, balancer.Addr().String(), program.Addr(t), 45*time.Second)
	for _, n := range c {
		n.command.Env, n.api = append(n.command.Env, ca.Env...), ca.Client(n.listen)
		n.startAmong(c)
	}
	running := []*program.Process{c[0].Process, c[1].Process, c[2].Process}
	var answered atomic.Int64
	go func() {
		for conn, err := balancer.Accept(); err == nil; conn, err = balancer.Accept() {
			for _, p := range running {
				if !strings.Contains(p.Log(), "ordering a certificate") {
					answered.Add(1)
					go relayTo(p.Addr, conn)
					break
				}
			}
		}
	}()

	first := ca.AwaitCertificate(t, c[0].listen, "")
	second := ca.AwaitCertificate(t, c[1].listen, ca.AwaitCertificate(t, c[1].listen, ""))
	for _, n := range c {
		assert.Equal(t, second, ca.AwaitCertificate(t, n.listen, first))
	}
	assert.Equal(t, 2, strings.Count(running[0].Log()+running[1].Log()+running[2].Log(), "ordering a certificate"))
	assert.Positive(t, answered.Load())

	c[2].Kill()
	c[2].startAmong(c)
	assert.Equal(t, second, ca.AwaitCertificate(t, c[2].listen, first))
}

func relayTo(addr string, from net.Conn) {
	defer from.Close()
	to, err := net.Dial("tcp", addr)
	if err != nil {
		return
	}
	defer to.Close()
	go func() { _, _ = io.Copy(to, from) }()
	_, _ = io.Copy(from, to)
}
