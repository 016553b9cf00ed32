package main

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"strings"
	"time"

	"github.com/spf13/cobra"
	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/metadata"
	"google.golang.org/grpc/status"
	"google.golang.org/protobuf/encoding/protojson"
	"google.golang.org/protobuf/proto"

	sonv1 "sond/api/proto/son/v1"
	"sond/internal/link"
)

const callTimeout = 30 * time.Second

// remote makes cmd a command that talks to a controller.
func remote(cmd *cobra.Command, run func(ctx context.Context, client sonv1.SiteServiceClient, args []string) error) *cobra.Command {
	addr := cmd.Flags().String("controller", cmp.Or(os.Getenv("SOND_CONTROLLER"), link.DefaultGRPCAddr),
		"the controller's gRPC `HOST:PORT`; also $SOND_CONTROLLER")
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		conn, err := link.Dial(*addr, grpc.WithUnaryInterceptor(plainErrors))
		if err != nil {
			return fmt.Errorf("--controller %w", err)
		}
		defer func() { _ = conn.Close() }()
		return run(cmd.Context(), sonv1.NewSiteServiceClient(conn), args)
	}
	return cmd
}

// plainErrors bounds each call, and words its error for a person.
func plainErrors(ctx context.Context, method string, req, reply any, conn *grpc.ClientConn, invoke grpc.UnaryInvoker, opts ...grpc.CallOption) error {
	ctx, cancel := context.WithTimeout(ctx, callTimeout)
	defer cancel()
	var header, trailer metadata.MD
	err := invoke(ctx, method, req, reply, conn, append(opts, grpc.Header(&header), grpc.Trailer(&trailer))...)
	s := status.Convert(err)
	switch answered := len(header)+len(trailer) > 0; {
	case err == nil:
		return nil
	case !answered && (s.Code() == codes.Unavailable || s.Code() == codes.DeadlineExceeded):
		return fmt.Errorf("no controller answers at %s; is 'sond serve' running, with this as its --grpc-addr? (%s)",
			strings.TrimPrefix(conn.Target(), "passthrough:///"), s.Message())
	}
	return errors.New(s.Message())
}

// apiJSON writes a message as the JSON API does.
func apiJSON[M proto.Message](m M) json.RawMessage {
	text, _ := protojson.MarshalOptions{UseProtoNames: true, EmitDefaultValues: true}.Marshal(m) // a decoded message always encodes
	return text
}
