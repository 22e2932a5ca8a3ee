//go:build cluster

package cluster

import (
	"context"
	"crypto/tls"
	"log/slog"
	"net"
	"net/rpc"
	"testing"
	"time"

	"github.com/asynkron/protoactor-go/remote"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"google.golang.org/grpc"
	"google.golang.org/grpc/credentials/insecure"

	"tipstack/internal/clustertls"
	"tipstack/internal/masterkey"
)

const otherKey = "different master key"

func TestNodeWithAnotherKeyCannotJoin(t *testing.T) {
	t.Parallel()
	c := startCluster(t)
	a := c.newAccount()
	stranger := newNode(t, newKeyFile(t))
	stranger.startAmong(append(c.without(), stranger))
	require.NoError(t, stranger.WaitLog(otherKey))
	c[0].refuses(otherKey, "cluster", "add", stranger.address)
	require.NoError(t, c[0].WaitLog(otherKey))
	stranger.expectUnavailable(readyz, me(a.session))
	c.awaitWhole()

	member := c[2]
	member.loseDisk()
	member.command.Env = stranger.command.Env
	member.startAmong(c)
	c[:2].awaitWarning(member.address + " has a " + otherKey)
}

func TestClusterPortsAnswerOnlyTheMasterKey(t *testing.T) {
	t.Parallel()
	keyFile := newKeyFile(t)
	for port, ask := range map[string]func(*node, dialer) error{"cluster port": askClusterPort, "actor port": askActorPort} {
		n := newCluster(t, keyFile).start()[0]
		require.NoError(t, ask(n, dialTLS(configFor(t, keyFile))), port)

		assert.Error(t, ask(n, dialPlain), "%s in plain text", port)
		anonymous := configFor(t, keyFile)
		anonymous.GetClientCertificate = nil
		assert.Error(t, ask(n, dialTLS(anonymous)), "%s without a certificate", port)
		assert.NotContains(t, n.Log(), otherKey)
		assert.Error(t, ask(n, dialTLS(configFor(t, newKeyFile(t)))), "%s with another key", port)
		require.NoError(t, n.WaitLog(otherKey))
	}
}

// configFor accepts any server, so that a refusal is the server's.
func configFor(t *testing.T, keyFile string) *tls.Config {
	keys, err := masterkey.Read(keyFile)
	require.NoError(t, err)
	id := new(clustertls.Identity)
	config, err := id.Config(slog.New(slog.DiscardHandler)), id.Use(keys)
	require.NoError(t, err)
	config.VerifyConnection = nil
	return config
}

type dialer func(address string, protocols ...string) (net.Conn, error)

func dialPlain(address string, _ ...string) (net.Conn, error) { return net.Dial("tcp", address) }

func dialTLS(config *tls.Config) dialer {
	return func(address string, protocols ...string) (net.Conn, error) {
		speaking := config.Clone()
		speaking.NextProtos = protocols
		return tls.Dial("tcp", address, speaking)
	}
}

func askClusterPort(n *node, dial dialer) error {
	conn, err := dial(n.address, "tipstack-peer/1")
	if err != nil {
		return err
	}
	defer conn.Close()
	if err := conn.SetDeadline(time.Now().Add(answerBound)); err != nil {
		return err
	}
	return rpc.NewClient(conn).Call("Peer.Status", true, new(struct{ Cluster string }))
}

// askActorPort opens the stream that carries the actors' messages, as another node would.
func askActorPort(n *node, dial dialer) error {
	conn, err := grpc.NewClient("passthrough:///"+n.actorAddress(), grpc.WithTransportCredentials(insecure.NewCredentials()),
		grpc.WithContextDialer(func(_ context.Context, address string) (net.Conn, error) { return dial(address, "h2") }))
	if err != nil {
		return err
	}
	defer conn.Close()
	ctx, cancel := context.WithTimeout(n.t.Context(), answerBound)
	defer cancel()
	stream, err := remote.NewRemotingClient(conn).Receive(ctx)
	if err != nil {
		return err
	}
	err = stream.Send(&remote.RemoteMessage{MessageType: &remote.RemoteMessage_ConnectRequest{ConnectRequest: &remote.ConnectRequest{
		ConnectionType: &remote.ConnectRequest_ServerConnection{ServerConnection: &remote.ServerConnection{SystemId: "test"}},
	}}})
	if err != nil {
		return err
	}
	_, err = stream.Recv()
	return err
}
