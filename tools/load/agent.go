package main

import (
	"cmp"
	"context"
	"fmt"
	"slices"
	"time"

	"google.golang.org/grpc"

	sonv1 "sond/api/proto/son/v1"
	"sond/internal/link"
)

// An agent has one connection and one stream for some buildings.
type agent struct {
	name      string
	token     string
	buildings map[string]*building

	conn   *grpc.ClientConn
	stream sonv1.AgentService_AttachClient
	byID   map[uint64]*building
}

func (a *agent) dial(ctx context.Context, to link.Target) (err error) {
	to.Token = a.token
	if a.conn, err = link.Dial(to); err == nil {
		a.stream, err = sonv1.NewAgentServiceClient(a.conn).Attach(ctx, grpc.WaitForReady(true))
	}
	return err
}

// attach says hello, and returns once every assignment has come and what was left over is acknowledged.
func (a *agent) attach() error {
	hello := &sonv1.Hello{Agent: a.name}
	a.byID = map[uint64]*building{}
	for name, b := range a.buildings {
		a.byID[b.id] = b
		hello.Sites, b.assignment = append(hello.Sites, &sonv1.SiteCells{Site: name, Cells: cellNames}), nil
	}
	err := a.stream.Send(&sonv1.AttachRequest{Message: &sonv1.AttachRequest_Hello{Hello: hello}})
	for _, b := range a.buildings {
		if b.unacknowledged != nil && err == nil {
			err = a.stream.Send(b.unacknowledged)
		}
	}
	for _, b := range a.buildings {
		for !b.ready() && err == nil {
			err = a.receive(func(*building) error { return nil })
		}
	}
	return err
}

// ready reports whether the last slot is acknowledged, and the next assigned.
func (b *building) ready() bool {
	return b.unacknowledged == nil && b.assignment.GetSlot() == b.acknowledged+1
}

// receive takes one message, and calls next for each building that it makes ready.
func (a *agent) receive(next func(*building) error) error {
	reply, err := a.stream.Recv()
	if err != nil {
		return err
	}
	for _, ack := range reply.GetAcknowledgements() {
		b := a.byID[ack.GetBatchId()]
		if b == nil || len(ack.GetVerdicts()) != len(cellNames) || slices.ContainsFunc(ack.GetVerdicts(), lost) {
			return fmt.Errorf("the controller answered %v", ack)
		}
		if b.unacknowledged, b.acknowledged = nil, b.acknowledged+1; b.ready() {
			err = cmp.Or(err, next(b))
		}
	}
	for _, assignment := range reply.GetAssignments() {
		b := a.buildings[assignment.GetSite()]
		if b == nil {
			return fmt.Errorf("the controller assigned %v", assignment)
		}
		wasReady := b.ready()
		if b.assignment = assignment; b.ready() && !wasReady {
			err = cmp.Or(err, next(b))
		}
	}
	if unknown := reply.GetUnknownSites(); unknown != nil {
		return fmt.Errorf("the controller has lost %v", unknown)
	}
	return err
}

func lost(v sonv1.Verdict) bool {
	return v != sonv1.Verdict_VERDICT_ACCEPTED && v != sonv1.Verdict_VERDICT_REPEATED
}

// report ends the running slot of all its buildings.
func (a *agent) report() (err error) {
	for _, b := range a.buildings {
		if b.unacknowledged = b.count(); err == nil {
			err = a.stream.Send(b.unacknowledged)
		}
	}
	return err
}

// play has each building report some slots, each as soon as the one before is answered. It returns when each one ended.
func (a *agent) play(slots int) (ends []time.Time, err error) {
	left := map[*building]int{}
	for _, b := range a.buildings {
		left[b] = slots
	}
	next := func(b *building) error {
		if left[b]--; left[b] == 0 {
			ends = append(ends, time.Now())
			return nil
		}
		b.unacknowledged = b.count()
		return a.stream.Send(b.unacknowledged)
	}
	for err = a.report(); err == nil && len(ends) < len(a.buildings); {
		err = a.receive(next)
	}
	return ends, err
}

// echo is play against the echo server: the same messages, with as many on their way at once.
func (a *agent) echo(slots int) (err error) {
	left := map[*building]int{}
	for _, b := range a.buildings {
		if left[b] = slots; err == nil {
			err = a.stream.Send(b.count())
		}
	}
	for i := 0; err == nil && i < slots*len(a.buildings); i++ {
		reply := &sonv1.AttachRequest{}
		if err = a.stream.RecvMsg(reply); err == nil {
			b := a.buildings[reply.GetBatch().GetSite()]
			if left[b]--; left[b] > 0 {
				err = a.stream.Send(b.count())
			}
		}
	}
	return err
}
