package actors

import (
	"io"
	"net"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
	"google.golang.org/grpc"
	"google.golang.org/grpc/credentials/insecure"
	"google.golang.org/protobuf/types/known/emptypb"

	"tipstack/internal/poll"
)

func TestOnlyAStreamThatWasSoundEndsQuietly(t *testing.T) {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	require.NoError(t, err)
	server := grpc.NewServer(grpc.UnknownServiceHandler(func(_ any, stream grpc.ServerStream) error {
		<-stream.Context().Done()
		return stream.Context().Err()
	}))
	go func() { _ = server.Serve(listener) }()
	defer server.Stop()
	conn, err := grpc.NewClient(listener.Addr().String(),
		grpc.WithTransportCredentials(insecure.NewCredentials()), grpc.WithStreamInterceptor(quietClose))
	require.NoError(t, err)
	defer conn.Close()
	open := func() grpc.ClientStream {
		stream, err := conn.NewStream(t.Context(), &grpc.StreamDesc{ClientStreams: true, ServerStreams: true}, "/peer/Receive")
		require.NoError(t, err)
		return stream
	}
	sound, broken, message := open(), open(), new(emptypb.Empty)

	require.NoError(t, sound.CloseSend())
	server.Stop()
	poll.Until(t, time.Minute, "sending fails", func() bool { return broken.SendMsg(message) != nil })
	require.NoError(t, broken.CloseSend())

	require.ErrorIs(t, sound.RecvMsg(message), io.EOF)
	err = broken.RecvMsg(message)
	require.Error(t, err)
	require.NotErrorIs(t, err, io.EOF)
}
