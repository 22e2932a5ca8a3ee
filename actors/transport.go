package actors

import (
	"context"
	"fmt"
	"io"
	"net"
	"strconv"
	"sync/atomic"
	"time"

	"github.com/asynkron/protoactor-go/remote"
	"google.golang.org/grpc"
	"google.golang.org/grpc/credentials"
	"google.golang.org/grpc/keepalive"

	"tipstack/persistence"
)

// remoteConfig sets up the gRPC connections, with mutual TLS, over which the nodes' actors talk.
func remoteConfig(host string, port int, replica *persistence.Replicated) *remote.Config {
	const maxBatchBytes = 64 << 20
	c := remote.Configure(host, port)
	c.AdvertisedHost = Address(replica.Address)
	c.MaxRetryCount, c.EndpointWriterBatchSize, c.EndpointWriterQueueSize = 1, 256, 1024
	c.ServerOptions = []grpc.ServerOption{
		grpc.Creds(credentials.NewTLS(replica.ListenerTLS())), grpc.MaxRecvMsgSize(maxBatchBytes),
		grpc.KeepaliveParams(keepalive.ServerParameters{Time: 2 * time.Second, Timeout: 3 * time.Second}),
		grpc.KeepaliveEnforcementPolicy(keepalive.EnforcementPolicy{MinTime: 5 * time.Second}),
	}
	c.DialOptions = []grpc.DialOption{
		grpc.WithTransportCredentials(checkedTLS{credentials.NewTLS(replica.TLS), replica}), grpc.WithNoProxy(), grpc.WithStreamInterceptor(quietClose),
		grpc.WithKeepaliveParams(keepalive.ClientParameters{Time: 10 * time.Second, Timeout: 3 * time.Second}),
	}
	return c
}

// checkedTLS is TLS for dialling, which also checks that the member that answers is the one that was dialled.
type checkedTLS struct {
	credentials.TransportCredentials
	replica *persistence.Replicated
}

func (c checkedTLS) Clone() credentials.TransportCredentials {
	return checkedTLS{c.TransportCredentials.Clone(), c.replica}
}

func (c checkedTLS) ClientHandshake(ctx context.Context, dialled string, raw net.Conn) (net.Conn, credentials.AuthInfo, error) {
	host, text, _ := net.SplitHostPort(dialled)
	port, err := strconv.Atoi(text)
	if err != nil {
		return nil, nil, fmt.Errorf("%q is not the address of a member's actors", dialled)
	}
	conn, info, err := c.TransportCredentials.ClientHandshake(ctx, dialled, raw)
	if err != nil {
		return nil, nil, err
	}
	// A member is named by its first port, which is the one below.
	clusterPort := *raw.RemoteAddr().(*net.TCPAddr)
	clusterPort.Port--
	if err := c.replica.CheckPeer(net.JoinHostPort(host, strconv.Itoa(port-1)), info.(credentials.TLSInfo).State, &clusterPort); err != nil {
		_ = conn.Close()
		return nil, nil, err
	}
	return conn, info, nil
}

// quietClose makes a stream that this node closed end with io.EOF. Proto.Actor takes any other error for a lost
// peer, and closes its current stream to that peer. Under load the current stream is already the replacement, whose
// end would close the next replacement, and so on.
func quietClose(ctx context.Context, desc *grpc.StreamDesc, conn *grpc.ClientConn, method string, open grpc.Streamer, opts ...grpc.CallOption) (grpc.ClientStream, error) {
	stream, err := open(ctx, desc, conn, method, opts...)
	return &quietStream{ClientStream: stream}, err
}

type quietStream struct {
	grpc.ClientStream
	broken, closed atomic.Bool
}

func (s *quietStream) SendMsg(m any) error {
	err := s.ClientStream.SendMsg(m)
	if err != nil {
		s.broken.Store(true)
	}
	return err
}

// CloseSend does not hide the error of a stream that was already broken. Proto.Actor's writer stops silently when a
// send fails, so only that error makes Proto.Actor dial the peer again.
func (s *quietStream) CloseSend() error {
	s.closed.Store(!s.broken.Load())
	return s.ClientStream.CloseSend()
}

func (s *quietStream) RecvMsg(m any) error {
	err := s.ClientStream.RecvMsg(m)
	if err != nil && s.closed.Load() {
		return io.EOF
	}
	return err
}
