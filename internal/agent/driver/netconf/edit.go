package netconf

import (
	"context"
	"errors"
	"fmt"
	"strings"
)

// Store names the datastore that Set edits. Where there is a choice it is running, which nobody else has to commit.
func (s *Session) Store() (string, error) {
	switch {
	case s.device.offers(writableRunning):
		return "running", nil
	case s.device.offers(candidate):
		return "candidate", nil
	}
	return "", errors.New("it takes no edits: it offers neither writable-running nor candidate")
}

// Set changes a leaf in an entry that exists. It makes no entry, and commits no edit but its own.
func (s *Session) Set(ctx context.Context, p Path, value string) error {
	store, err := s.Store()
	if err != nil {
		return err
	}
	target := "<target><" + store + "/></target>"
	// A candidate that holds someone's edits cannot be locked.
	if err := s.do(ctx, "lock", target); err != nil {
		return fmt.Errorf("%w; someone else may be editing the %s configuration", err, store)
	}
	// Should this fail, the lock ends with the session.
	defer func() { _ = s.do(ctx, "unlock", target) }()

	// A plain merge would make an entry for a key that has none.
	leaf := p.xml(` xmlns:nc="`+baseNamespace+`" nc:operation="merge"`, escape(value))
	err = s.do(ctx, "edit-config", target+"<default-operation>none</default-operation><config>"+leaf+"</config>")
	err = explainEdit(err, value)
	if store == "running" {
		return err
	}
	if err == nil {
		err = s.do(ctx, "commit", "")
	}
	if err != nil {
		_ = s.do(ctx, "discard-changes", "") // and else the end of the lock does that
	}
	return err
}

// explainEdit adds what a device's own words leave out. A reading needs no keys where a list has one entry, but an
// edit needs them all.
func explainEdit(err error, value string) error {
	refusal, ok := errors.AsType[rpcError](err)
	if !ok {
		return err
	}
	if tag := strings.TrimSpace(refusal.Tag); tag == "data-missing" || tag == "missing-element" {
		return fmt.Errorf("%w; see that the path has every key of each list, as in carrier[band=78][name]", err)
	}
	return fmt.Errorf("%w, for the value %s", err, value)
}

// HasStartup says whether the device boots from a configuration of its own, which Set does not change.
func (s *Session) HasStartup() bool { return s.device.offers(startup) }

// CopyToStartup saves the whole running configuration, whoever has changed it.
func (s *Session) CopyToStartup(ctx context.Context) error {
	return s.do(ctx, "copy-config", "<target><startup/></target><source><running/></source>")
}
