package source

import (
	"crypto/hmac"
	"crypto/rand"
	"crypto/sha256"
	"errors"
	"fmt"
	"hash"
	"strings"

	"sond/internal/agent/tail"
	"sond/internal/pif/histogram"
)

const (
	// maxPhones bounds the phones that one count tells apart, and so its memory.
	maxPhones = 100_000
	// maxBadShare is the share of lines that may be skipped before a count is unknown.
	maxBadShare = 0.1
)

// An event is what one line says.
type event struct {
	count string // covered, uncovered or attempts; empty for a line of no interest
	cell  string // empty if it names none
	phone []byte // for an attempt; empty if unknown
	// levels holds what a report measured, by the name of its histogram.
	levels map[string]float64
}

// A sheet is one count of a tally. No text of a line is kept in it, or put in its errors.
type sheet struct {
	tally      *tally
	counts     map[string]named      // by cell; "" for the site
	histograms map[string]histograms // by cell
	// phones holds hashes under a key that is made for this sheet, and never leaves memory.
	phones map[[16]byte]struct{}
	hash   hash.Hash

	lines, own, foreign, bad int
	firstBad, gap            error
}

func (t *tally) newSheet() *sheet {
	s := &sheet{
		tally:      t,
		counts:     map[string]named{"": {}},
		histograms: map[string]histograms{},
		phones:     map[[16]byte]struct{}{},
		hash:       hmac.New(sha256.New, []byte(rand.Text())),
	}
	for _, cell := range t.cells {
		s.counts[cell] = named{}
		s.histograms[cell] = histograms{}
		for _, l := range t.layouts {
			s.histograms[cell][l.name] = l.empty()
		}
	}
	return s
}

func (s *sheet) add(line []byte) {
	s.lines++
	e, err := s.read(line)
	switch {
	case err != nil:
		if s.bad++; s.firstBad == nil {
			s.firstBad = err
		}
	case e.count == "":
	case s.counts[e.cell] == nil:
		s.foreign++
	default:
		s.own++
		s.count(e)
	}
}

func (s *sheet) count(e event) {
	if e.count != attempts || s.isNew(e.phone) {
		s.counts[e.cell][e.count]++
	}
	for name, h := range s.histograms[e.cell] {
		if level, measured := e.levels[name]; measured {
			histogram.Add(h, level, 1)
		}
	}
}

func (s *sheet) read(line []byte) (event, error) {
	if line == nil {
		return event{}, fmt.Errorf("is longer than the limit of %d KiB", tail.MaxLineBytes>>10)
	}
	e, err := s.tally.parse(line)
	switch {
	case err != nil || e.count == "":
		return e, err
	case s.counts[e.cell] == nil:
		return e, s.misspelled(e.cell)
	case e.cell != "" || e.count == attempts:
		return e, nil
	case len(s.tally.cells) > 1:
		return e, errors.New(`is a report with no "cell"`)
	}
	e.cell = s.tally.cells[0]
	return e, nil
}

// misspelled keeps a slip in a cell's name from passing for another agent's cell.
func (s *sheet) misspelled(name string) error {
	name = strings.Trim(name, " \t.")
	for _, cell := range s.tally.cells {
		if strings.EqualFold(name, cell) {
			return fmt.Errorf("spells cell %q another way than the agent file does", cell)
		}
	}
	return nil
}

func (s *sheet) isNew(phone []byte) bool {
	if len(phone) == 0 {
		return true
	}
	s.hash.Reset()
	s.hash.Write(phone)
	id := [16]byte(s.hash.Sum(nil))
	if _, seen := s.phones[id]; seen {
		return false
	}
	if len(s.phones) == maxPhones {
		s.gap = fmt.Errorf("more than the limit of %d phones tried in one slot", maxPhones)
		return false
	}
	s.phones[id] = struct{}{}
	return true
}

func (s *sheet) badLines() error {
	return fmt.Errorf("%d of %d lines were skipped; the first %w", s.bad, s.lines, s.firstBad)
}

// fault says why the counts cannot be trusted.
func (s *sheet) fault() error {
	switch {
	case s.gap != nil:
		return s.gap
	case float64(s.bad) > maxBadShare*float64(s.lines):
		return s.badLines()
	case s.foreign > 0 && s.own == 0 && !s.tally.namesCells:
		return fmt.Errorf("all %d events name other cells than the agent file does", s.foreign)
	}
	return nil
}

func (s *sheet) of(cell string, role Role) reading {
	own := s.counts[cell]
	r := reading{numbers: named{}, servedOnly: s.tally.servedOnly}
	if role.Has(Coverage) {
		r.numbers[covered] = own[covered]
		r.numbers[uncovered] = own[uncovered]
		r.histograms = s.histogramsOf(cell)
	}
	if !role.Has(Attempts) {
		return r
	}
	// A log that never names a cell says nothing of one, not even zero.
	sitewide := s.tally.config.Log != nil && !s.tally.namesCells
	if !sitewide {
		r.numbers[attempts] = own[attempts]
	}
	if site := s.counts[""][attempts]; sitewide || site > 0 {
		r.numbers[unattributed] = site
	}
	return r
}

// histogramsOf returns a cell's histograms. One loses its covered_from if the reports' own bits have overruled it.
func (s *sheet) histogramsOf(cell string) histograms {
	for _, h := range s.histograms[cell] {
		above, below, _ := histogram.Split(h, h.GetCoveredFrom())
		if above != s.counts[cell][covered] || below != s.counts[cell][uncovered] {
			h.CoveredFrom = nil
		}
	}
	return s.histograms[cell]
}
