package trust

import (
	"context"
	"crypto/tls"
	"encoding/hex"
	"errors"

	"google.golang.org/protobuf/types/known/timestamppb"

	sonv1 "sond/api/proto/son/v1"
	"sond/internal/link"
	"sond/internal/record"
	"sond/internal/store"
)

// peerName is what one controller asks another for, to be shown a certificate of the newest authority.
const peerName = "peer." + link.ServerName

// A State is the fleet's authority at one moment, with the next one if it is being replaced. It is never changed.
//
// Clients are shown certificates of the current one, as some do not know the next yet. All that is among
// controllers rests on the newest, so that whoever has the old key cannot use it to get the new.
type State struct {
	current, newest *authority
	peerTarget      link.Target
	// Outdated ends once the controller has a later state.
	Outdated context.Context //nolint:containedctx // it is the state's lifetime
	outdate  context.CancelFunc
}

// LoadAuthority returns the store's authority, which it makes if there is none.
func LoadAuthority(s *store.Store) (*State, error) {
	stored, err := s.Authority()
	if err == nil && stored == nil {
		stored, err = newAuthority()
		if err == nil {
			err = s.CreateAuthority(stored)
		}
		if errors.Is(err, store.ErrExists) { // another controller started at the same moment
			stored, err = s.Authority()
		}
	}
	if err != nil {
		return nil, err
	}
	return stateOf(stored)
}

func stateOf(stored *record.Authority) (*State, error) {
	current, err := parseAuthority(stored)
	newest := current
	if err == nil && stored.GetNext() != nil {
		newest, err = parseAuthority(stored.GetNext())
	}
	if err != nil {
		return nil, err
	}
	s := &State{current: current, newest: newest, peerTarget: peerTarget(newest)}
	s.Outdated, s.outdate = context.WithCancel(context.Background())
	return s, nil
}

// Replacing reports whether there is a next authority.
func (s *State) Replacing() bool { return s.newest != s.current }

// Newest is the fingerprint of the next authority, or with none of the current one.
func (s *State) Newest() string { return link.Fingerprint(s.newest.certificate) }

// Trusted returns the certificates that clients should trust.
func (s *State) Trusted() link.Authority {
	if s.Replacing() {
		return link.Authority{s.current.certificate, s.newest.certificate}
	}
	return link.Authority{s.current.certificate}
}

// Describe returns what anyone may know of it.
func (s *State) Describe() *sonv1.Authority {
	a := &sonv1.Authority{Pem: s.Trusted().PEM(), Fingerprint: link.Fingerprint(s.current.certificate)}
	if s.Replacing() {
		a.NextFingerprint = s.Newest()
		a.ReplaceTime = timestamppb.New(s.newest.made())
	}
	return a
}

// PeerTarget is the way to another controller, but for its address. Its token proves one controller to another.
func (s *State) PeerTarget() link.Target { return s.peerTarget }

func peerTarget(a *authority) link.Target {
	t := link.Target{
		Token: hex.EncodeToString(a.derive("sond peer token")),
		TLS:   &tls.Config{MinVersion: tls.VersionTLS12},
	}
	t = t.Trusting(link.Authority{a.certificate})
	t.TLS.ServerName = peerName
	return t
}

// CookieKey signs the page's cookies.
func (s *State) CookieKey() []byte { return s.newest.derive("sond cookie") }
