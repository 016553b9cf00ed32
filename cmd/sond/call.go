package main

import (
	"context"
	"errors"
	"fmt"
	"strings"
	"time"

	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/peer"
	"google.golang.org/grpc/status"

	"sond/internal/link"
	"sond/internal/sleep"
)

const callTimeout = 30 * time.Second

// boundedCall bounds each call, and words its error for a person.
func boundedCall(
	ctx context.Context, method string, req, reply any,
	conn *grpc.ClientConn, invoke grpc.UnaryInvoker, opts ...grpc.CallOption,
) error {
	ctx, cancel := context.WithTimeout(ctx, callTimeout)
	defer cancel()
	var reached peer.Peer
	opts = append(opts, grpc.Peer(&reached))
	err := invoke(ctx, method, req, reply, conn, opts...)
	// That refusal comes before the call is carried out, so any call may be made again.
	for overRate(err) && sleep.For(ctx, time.Second) {
		err = invoke(ctx, method, req, reply, conn, opts...)
	}
	if status.Code(err) == codes.DeadlineExceeded && reached.Addr != nil {
		return fmt.Errorf("the controller at %s took the call, but gave no answer in %s; "+
			"it may still carry it out, so look at 'sond status' before you try again", reached.Addr, callTimeout)
	}
	return explain(err)
}

func overRate(err error) bool {
	return status.Code(err) == codes.ResourceExhausted && strings.Contains(err.Error(), "over its rate")
}

// An explainedError is a call's error in a person's words. It keeps its gRPC code.
type explainedError struct {
	text string
	code codes.Code
}

func (e explainedError) Error() string              { return e.text }
func (e explainedError) GRPCStatus() *status.Status { return status.New(e.code, e.text) }

// explain words a call's error for a person.
func explain(err error) error {
	_, coded := status.FromError(err)
	_, explained := errors.AsType[explainedError](err)
	if err == nil || !coded || explained {
		return err
	}
	if status.Code(err) == codes.Canceled {
		return context.Canceled
	}
	return explainedError{link.Explain(err), status.Code(err)}
}
