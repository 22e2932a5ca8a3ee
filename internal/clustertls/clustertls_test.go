package clustertls

import (
	"bytes"
	"crypto/tls"
	"io"
	"log/slog"
	"net"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"tipstack/internal/masterkey"
)

func config(t *testing.T, master masterkey.Key, log io.Writer) *tls.Config {
	id := new(Identity)
	require.NoError(t, id.Use([]masterkey.Key{master}))
	return id.Config(slog.New(slog.NewTextHandler(log, nil)))
}

// handshake connects a client to a server, and returns each side's error.
func handshake(t *testing.T, client, server *tls.Config) (clientErr, serverErr error) {
	listener, err := tls.Listen("tcp", "127.0.0.1:0", server)
	require.NoError(t, err)
	defer listener.Close()
	served := make(chan error, 1)
	go func() {
		conn, err := listener.Accept()
		if err == nil {
			err = conn.(*tls.Conn).Handshake()
			_ = conn.Close()
		}
		served <- err
	}()
	conn, clientErr := tls.DialWithDialer(&net.Dialer{Timeout: time.Minute}, "tcp", listener.Addr().String(), client)
	if clientErr == nil {
		defer conn.Close()
	}
	return clientErr, <-served
}

func TestNodesWithOneKeyConnectWhateverTheirClocksSay(t *testing.T) {
	master := masterkey.Generate()
	client, server := config(t, master, io.Discard), config(t, master, io.Discard)
	client.Time = func() time.Time { return time.Unix(0, 0) }
	server.Time = func() time.Time { return time.Now().AddDate(100, 0, 0) }
	clientErr, serverErr := handshake(t, client, server)
	assert.NoError(t, clientErr)
	assert.NoError(t, serverErr)
}

func TestAnotherKeyIsRefusedOnBothSidesAndLogged(t *testing.T) {
	var log bytes.Buffer
	ours, theirs := config(t, masterkey.Generate(), &log), config(t, masterkey.Generate(), io.Discard)
	theirs.VerifyConnection = nil // so that the refusal is ours
	clientErr, _ := handshake(t, ours, theirs)
	assert.ErrorIs(t, clientErr, ErrOtherKey)
	assert.Equal(t, 1, strings.Count(log.String(), "different master key"))
	_, serverErr := handshake(t, theirs, ours)
	assert.ErrorIs(t, serverErr, ErrOtherKey)
}

func TestClientMustProveTheKey(t *testing.T) {
	master := masterkey.Generate()
	other, err := config(t, masterkey.Generate(), io.Discard).GetClientCertificate(nil)
	require.NoError(t, err)
	for why, change := range map[string]func(*tls.Config){
		"didn't provide a certificate": func(c *tls.Config) { c.GetClientCertificate = nil },
		"invalid signature":            func(c *tls.Config) { own, _ := c.GetClientCertificate(nil); own.PrivateKey = other.PrivateKey },
		"unsupported versions":         func(c *tls.Config) { c.MinVersion, c.MaxVersion = tls.VersionTLS12, tls.VersionTLS12 },
	} {
		client := config(t, master, io.Discard)
		change(client)
		_, serverErr := handshake(t, client, config(t, master, io.Discard))
		assert.ErrorContains(t, serverErr, why)
	}
}
