package site

import (
	"fmt"
	"runtime/debug"

	"google.golang.org/protobuf/proto"

	sonv1 "sond/api/proto/son/v1"
	"sond/internal/policy"
	"sond/internal/record"
	"sond/internal/slot"
)

// A sight is all that a status is made from.
type sight struct {
	facts
	outlook
}

// An outlook is what a status needs beside the facts. Later steps change none of it.
type outlook struct {
	assignment  *sonv1.Assignment
	oldestOpen  int64
	block       slot.Block
	belief      policy.Belief
	slotsAtBest int64
	measured    bool
}

func (s *Site) outlook() outlook {
	o := outlook{
		assignment: s.Assignment(), oldestOpen: s.state.GetOpen()[0].GetSlot(), block: s.blocks.Block,
		belief: s.belief(), measured: len(s.evidence.Tallies()) > 0,
	}
	// A model may believe in a setting that the grid has only just made of a measured one.
	if t := s.evidence.At(o.belief.Best); t != nil {
		o.slotsAtBest = t.All.Slots
	}
	return o
}

func (s *Site) belief() policy.Belief {
	if m, ok := s.policy.(policy.Modeler); ok {
		if belief, known := m.Believe(); known {
			return belief
		}
	}
	return policy.Believe(s.problem())
}

// Status says what the site is doing, and why. Later steps do not change it.
func (s *Site) Status() *sonv1.SiteStatus { return (&sight{s.facts, s.outlook()}).status() }

// A Portrait is a site at one moment, and is safe for concurrent use. It costs
// a fraction of the status that it stands for, which after most slots nobody asks for.
type Portrait struct {
	config  *Config
	state   []byte // a record.State, whose encoding is its cheapest copy
	outlook outlook
}

// Portrait returns the site as it is now, given the encoding of the state that it was restored from or gave in its last change.
func (s *Site) Portrait(state []byte) Portrait { return Portrait{s.config, state, s.outlook()} }

// Spec returns the site's configuration.
func (p *Portrait) Spec() *sonv1.Site { return p.config.Spec }

// Assignment returns what [Site.Assignment] did.
func (p *Portrait) Assignment() *sonv1.Assignment { return p.outlook.assignment }

// OldestOpenSlot returns the oldest slot that took reports.
func (p *Portrait) OldestOpenSlot() int64 { return p.outlook.oldestOpen }

// Status works out what [Site.Status] would have returned. Only a bug can make it fail.
func (p *Portrait) Status() (_ *sonv1.SiteStatus, err error) {
	// One that a site's state trips must not stop the controller of all the others.
	defer func() {
		if cause := recover(); cause != nil {
			err = fmt.Errorf("%v\n%s", cause, debug.Stack())
		}
	}()
	state := &record.State{}
	if err := proto.Unmarshal(p.state, state); err != nil {
		return nil, err
	}
	return (&sight{facts{p.config, state}, p.outlook}).status(), nil
}
