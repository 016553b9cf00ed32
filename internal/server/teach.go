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
	for ctx.Err() == nil {
		state, err := s.noteAgent(ctx, hello)
		if err != nil {
			s.Log.WarnContext(ctx, "cannot note which authority an agent has", "agent", hello.GetAgent(), "error", err)
			sleep.For(ctx, teachRetry)
			continue
		}
		// The agent is told only now, so that what it says on its next stream is noted after what it said on this.
		if needsLesson(hello, state) {
			select {
			case replies <- &sonv1.AttachResponse{AuthorityPem: state.Trusted().PEM()}:
			case <-ctx.Done():
			}
		}
		select {
		case <-state.Outdated.Done():
		case <-ctx.Done():
		}
	}
}

func needsLesson(hello *sonv1.Hello, state *trust.State) bool {
	known := hello.GetAuthorities()
	return len(known) > 0 && !slices.Equal(known, state.Trusted().Fingerprints())
}

// noteAgent stores whether an agent is ready for the next authority, if there is one. It returns the state that it went by.
func (s *server) noteAgent(ctx context.Context, hello *sonv1.Hello) (state *trust.State, err error) {
	state = s.Keyring.State()
	if needsLesson(hello, state) {
		// It may be this controller that is behind.
		state, err = s.Keyring.Reload()
	}
	if err != nil || !state.Replacing() {
		return state, err
	}
	var reason sonv1.StragglerReason
	switch {
	case slices.Contains(hello.GetAuthorities(), state.Newest()):
	case s.Keyring.ShowsBrought(tlsState(ctx).ServerName): // the agent does without the fleet's authority
	case len(hello.GetAuthorities()) == 0:
		reason = sonv1.StragglerReason_STRAGGLER_REASON_CANNOT_LEARN
	default:
		reason = sonv1.StragglerReason_STRAGGLER_REASON_TOLD
	}
	return state, s.Credentials.NoteAgent(access.From(ctx), state.Newest(), hello, reason)
}
