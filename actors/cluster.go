package actors

import (
	"context"
	"crypto/rand"
	"fmt"
	"io"
	"net"
	"strconv"
	"sync/atomic"
	"time"

	"github.com/asynkron/protoactor-go/actor"
	"github.com/asynkron/protoactor-go/cluster"
	"github.com/asynkron/protoactor-go/remote"
	"google.golang.org/grpc"
	"google.golang.org/grpc/credentials"
	"google.golang.org/grpc/keepalive"

	"tipstack/persistence"
)

const (
	// clusterPatience keeps the promise that a node which is cut off answers within two seconds.
	clusterPatience = 1800 * time.Millisecond
	// never turns off gossip and its failure detector: the roster comes from Raft.
	never = 100 * 365 * 24 * time.Hour
)

// StartMember is Start for a node of a cluster. Its actors listen one port above the replica.
func StartMember(c Config, replica *persistence.Replicated) (s *System, err error) {
	c.Store, c.Patience = replica, clusterPatience
	ownClock := c.Now
	c.Now = func() time.Time { return replica.Correct(ownClock()) }
	s = newSystem(c)
	host, port := actorHostPort(replica.Address)
	p := &provider{replica: replica, lookup: new(lookup), log: c.Log}
	config := cluster.Configure("tipstack", p, p.lookup, remoteConfig(host, port, replica))
	config.GossipInterval, config.HeartbeatExpiration = never, never
	s.courier = &courier{replica: replica, lookup: p.lookup, cluster: cluster.New(s.actors, config)}
	// The name is new in every run, so that an answer meant for an earlier one finds nobody.
	p.onListening = func() {
		s.courier.inbox, _ = s.actors.Root.SpawnNamed(actor.PropsFromFunc(s.courier.receive), "inbox-"+rand.Text())
		s.run()
	}
	defer func() {
		if cause := recover(); cause != nil { // how the library reports a port that is taken
			s, err = nil, fmt.Errorf("the port after --cluster-listen, %d, must be free too: %v", port, cause)
		}
	}()
	s.courier.cluster.StartMember()
	return s, nil
}

// actorHostPort takes a cluster address that has been checked. An IPv6 host keeps its brackets.
func actorHostPort(clusterAddress string) (string, int) {
	_, text, _ := net.SplitHostPort(clusterAddress)
	port, _ := strconv.Atoi(text)
	return clusterAddress[:len(clusterAddress)-len(text)-1], port + 1
}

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

// quietClose makes the end of a stream that this node closed look orderly. Proto.Actor takes any
// other end for a lost peer and closes the current stream to it, which under load is already the
// successor, whose end would close the next, and so on.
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

// CloseSend keeps the end of a broken stream loud. Its writer stops without a word, so only that
// end makes Proto.Actor dial the peer again.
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
