package server

import (
	"context"
	"slices"
	"time"

	sonv1 "sond/api/proto/son/v1"
	"sond/internal/server/access"
	"sond/internal/server/trust"
	"sond/internal/sleep"
)

// teachRetry is the wait after the store has failed a lesson.
const teachRetry = 5 * time.Second

// teachAuthority keeps the agent of a stream abreast of the fleet's authority, until ctx ends.
func (s *server) teachAuthority(ctx context.Context, hello *sonv1.Hello, replies chan<- *sonv1.AttachResponse) {
	// It may be this controller that is behind, and it must not teach an agent an earlier authority.
	if needsLesson(hello, s.Keyring.State()) {
		s.persist(ctx, hello, func() error {
			_, err := s.Keyring.Reload()
			return err
		})
	}
	for ctx.Err() == nil {
		s.teachState(ctx, hello, s.Keyring.State(), replies)
	}
}

// teachState lasts as long as one state does. A note that came later would undo those about the next.
func (s *server) teachState(
	ctx context.Context, hello *sonv1.Hello, state *trust.State, replies chan<- *sonv1.AttachResponse,
) {
	ctx, end := context.WithCancel(ctx)
	defer end()
	unhook := context.AfterFunc(state.Outdated, end)
	defer unhook()
	if state.Replacing() {
		s.persist(ctx, hello, func() error { return s.noteAgent(ctx, hello, state) })
	}
	// The agent is told only now, so that what it says on its next stream is noted after what it said on this.
	if needsLesson(hello, state) && ctx.Err() == nil {
		select {
		case replies <- &sonv1.AttachResponse{AuthorityPem: state.Trusted().PEM()}:
		case <-ctx.Done():
		}
	}
	<-ctx.Done()
}

// persist tries a lesson's use of the store until it works, or ctx ends.
func (s *server) persist(ctx context.Context, hello *sonv1.Hello, try func() error) {
	for ctx.Err() == nil {
		err := try()
		if err == nil || ctx.Err() != nil {
			return
		}
		s.Log.WarnContext(ctx, "cannot note which authority an agent has", "agent", hello.GetAgent(), "error", err)
		sleep.For(ctx, teachRetry)
	}
}

func needsLesson(hello *sonv1.Hello, state *trust.State) bool {
	known := hello.GetAuthorities()
	return len(known) > 0 && !slices.Equal(known, state.Trusted().Fingerprints())
}

// noteAgent stores whether an agent is ready for the next authority.
func (s *server) noteAgent(ctx context.Context, hello *sonv1.Hello, state *trust.State) error {
	var reason sonv1.StragglerReason
	switch {
	case slices.Contains(hello.GetAuthorities(), state.Newest()):
	case s.Keyring.ShowsBrought(tlsState(ctx).ServerName): // the agent does without the fleet's authority
	case len(hello.GetAuthorities()) == 0:
		reason = sonv1.StragglerReason_STRAGGLER_REASON_CANNOT_LEARN
	default:
		reason = sonv1.StragglerReason_STRAGGLER_REASON_TOLD
	}
	return s.Credentials.NoteAgent(ctx, access.From(ctx), state.Newest(), hello, reason)
}
