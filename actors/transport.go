package actors

import (
	"context"
	"io"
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
	mutualTLS := credentials.NewTLS(replica.TLS)
	c := remote.Configure(host, port)
	c.AdvertisedHost = Address(replica.Address)
	c.MaxRetryCount, c.EndpointWriterBatchSize, c.EndpointWriterQueueSize = 1, 256, 1024
	c.ServerOptions = []grpc.ServerOption{
		grpc.Creds(mutualTLS), grpc.MaxRecvMsgSize(maxBatchBytes),
		grpc.KeepaliveParams(keepalive.ServerParameters{Time: 2 * time.Second, Timeout: 3 * time.Second}),
		grpc.KeepaliveEnforcementPolicy(keepalive.EnforcementPolicy{MinTime: 5 * time.Second}),
	}
	c.DialOptions = []grpc.DialOption{
		grpc.WithTransportCredentials(mutualTLS), grpc.WithNoProxy(), grpc.WithStreamInterceptor(quietClose),
		grpc.WithKeepaliveParams(keepalive.ClientParameters{Time: 10 * time.Second, Timeout: 3 * time.Second}),
	}
	return c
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
