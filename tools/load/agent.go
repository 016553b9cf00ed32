package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"math/rand/v2"
	"slices"
	"time"

	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	sonv1 "sond/api/proto/son/v1"
	"sond/internal/link"
)

// An agent has one building, and a credential, a connection and a stream of its own.
type agent struct {
	*building
	token string

	conn         *grpc.ClientConn
	stream       sonv1.AgentService_AttachClient
	assignment   *sonv1.Assignment
	acknowledged int64 // slots
}

// connect returns once the agent has its assignment.
// A controller drops the handshakes that a crowd has held up, so it tries again, as a real agent does.
func (a *agent) connect(ctx context.Context, to link.Target) error {
	to.Token = a.token
	for {
		err := a.attach(ctx, to)
		if status.Code(err) != codes.Unavailable && !errors.Is(err, io.EOF) {
			return err
		}
		a.hangUp()
		time.Sleep(rand.N(time.Second))
	}
}

func (a *agent) attach(ctx context.Context, to link.Target) (err error) {
	a.conn, err = link.Dial(to)
	if err != nil {
		return err
	}
	a.stream, err = sonv1.NewAgentServiceClient(a.conn).Attach(ctx, grpc.WaitForReady(true))
	if err != nil {
		return err
	}
	hello := &sonv1.Hello{Agent: a.name, Sites: []*sonv1.SiteCells{{Site: a.name, Cells: cellNames}}}
	if err := a.stream.Send(&sonv1.AttachRequest{Message: &sonv1.AttachRequest_Hello{Hello: hello}}); err != nil {
		return err
	}
	return a.awaitSlot(a.acknowledged + 1)
}

func (a *agent) hangUp() {
	if a.conn != nil {
		_ = a.conn.Close()
	}
}

// endSlot reports the running slot, and returns once the next one is assigned.
func (a *agent) endSlot() error {
	batch := a.count(a.assignment)
	err := a.stream.Send(&sonv1.AttachRequest{Message: &sonv1.AttachRequest_Batch{Batch: batch}})
	// EOF only says that the stream has ended. Reading it tells why.
	if err != nil && !errors.Is(err, io.EOF) {
		return err
	}
	return a.awaitSlot(a.assignment.GetSlot() + 1)
}

// awaitSlot reads the stream until a slot is assigned, and all before it are acknowledged.
func (a *agent) awaitSlot(slot int64) error {
	for a.assignment.GetSlot() < slot || a.acknowledged < slot-1 {
		reply, err := a.stream.Recv()
		if err != nil {
			return err
		}
		if len(reply.GetUnknownSites()) > 0 {
			return fmt.Errorf("the controller has lost %s", a.name)
		}
		for _, ack := range reply.GetAcknowledgements() {
			if !slices.Equal(ack.GetVerdicts(), allAccepted) {
				return fmt.Errorf("the controller answered %s with %v", a.name, ack)
			}
			a.acknowledged++
		}
		for _, assignment := range reply.GetAssignments() {
			a.assignment = assignment
		}
	}
	return nil
}

var allAccepted = slices.Repeat([]sonv1.Verdict{sonv1.Verdict_VERDICT_ACCEPTED}, len(cellNames))
