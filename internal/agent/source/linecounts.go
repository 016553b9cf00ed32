package source

import (
	"crypto/hmac"
	"crypto/rand"
	"crypto/sha256"
	"errors"
	"fmt"
	"hash"
	"strings"
	"time"

	"sond/internal/agent/tail"
	"sond/internal/pif/count"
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

	// unmatched marks a log's rejection that is not counted, whose cause is a number or empty.
	unmatched bool
	cause     string
	at        time.Time // of a line that may have waited in a buffer; else zero
}

// A standing is what a count has made of a phone so far.
type standing int8

const (
	unseen standing = iota
	doubted
	attempted
)

// lineCounts are one count of a lineCounter. No text of a line is kept in them, or put in their errors.
type lineCounts struct {
	counter    *lineCounter
	parser     lineParser
	began      time.Time
	numbers    map[string]countsByName // by cell; "" for the site
	histograms map[string]histograms   // by cell
	// phones holds hashes under a key that is made for this count, and never leaves memory.
	phones map[[16]byte]standing
	hash   hash.Hash

	lines, own, foreign, bad int
	firstBad, incomplete     error
	counted                  int // own, less the repeats of a phone
	doubts                   logDoubts
}

func (counter *lineCounter) newCounts(parser lineParser, began time.Time) *lineCounts {
	c := &lineCounts{
		counter:    counter,
		parser:     parser,
		began:      began,
		numbers:    map[string]countsByName{"": {}},
		histograms: map[string]histograms{},
		phones:     map[[16]byte]standing{},
		hash:       hmac.New(sha256.New, []byte(rand.Text())),
	}
	for _, cell := range counter.cells {
		c.numbers[cell] = countsByName{}
		c.histograms[cell] = histograms{}
		for _, l := range counter.layouts {
			c.histograms[cell][l.name] = l.empty()
		}
	}
	return c
}

func (c *lineCounts) add(line []byte) {
	c.lines++
	e, err := c.read(line)
	late := !e.at.IsZero() && c.began.Sub(e.at) > lateBy
	switch {
	case err != nil:
		c.bad++
		if c.firstBad == nil {
			c.firstBad = err
		}
	case e.unmatched, late && e.count != "":
		c.doubt(e, late)
	case e.count == "":
	case c.numbers[e.cell] == nil:
		c.foreign++
	default:
		c.own++
		c.count(e)
	}
}

func (c *lineCounts) count(e event) {
	if e.count != count.Attempts || c.isNew(e.phone, attempted) {
		c.numbers[e.cell][e.count]++
		c.counted++
	}
	for name, h := range c.histograms[e.cell] {
		if level, measured := e.levels[name]; measured {
			histogram.Add(h, level, 1)
		}
	}
}

func (c *lineCounts) read(line []byte) (event, error) {
	if line == nil {
		return event{}, fmt.Errorf("is longer than the limit of %d KiB", tail.MaxLineBytes>>10)
	}
	e, err := c.parser.parse(line)
	switch {
	case err != nil || e.count == "":
		return e, err
	case c.numbers[e.cell] == nil:
		return e, c.misspelled(e.cell)
	case e.cell != "" || e.count == count.Attempts:
		return e, nil
	case len(c.counter.cells) > 1:
		return e, errors.New(`is a report with no "cell"`)
	}
	e.cell = c.counter.cells[0]
	return e, nil
}

// misspelled keeps a slip in a cell's name from passing for another agent's cell.
func (c *lineCounts) misspelled(name string) error {
	name = strings.Trim(name, " \t.")
	for _, cell := range c.counter.cells {
		if strings.EqualFold(name, cell) {
			return fmt.Errorf("spells cell %q another way than the agent file does", cell)
		}
	}
	return nil
}

// isNew raises a phone's standing, and says whether it was lower.
func (c *lineCounts) isNew(phone []byte, as standing) bool {
	if len(phone) == 0 {
		return true
	}
	c.hash.Reset()
	c.hash.Write(phone)
	id := [16]byte(c.hash.Sum(nil))
	if c.phones[id] >= as {
		return false
	}
	if len(c.phones) == maxPhones {
		c.incomplete = fmt.Errorf("more than the limit of %d phones tried in one slot", maxPhones)
		return false
	}
	c.phones[id] = as
	return true
}

// end is called after the last line, and before the parser reads another.
func (c *lineCounts) end() {
	c.phones = nil
	if log, ok := c.parser.(*logParser); ok {
		c.doubts.setUp = log.checkSetUp(c.counter.path)
	}
}

func (c *lineCounts) badLines() error {
	return fmt.Errorf("%d of %d lines were skipped; the first %w", c.bad, c.lines, c.firstBad)
}

// fault says why the counts cannot be trusted.
func (c *lineCounts) fault() error {
	switch {
	case c.incomplete != nil:
		return c.incomplete
	case float64(c.bad) > maxBadShare*float64(c.lines):
		return c.badLines()
	case c.foreign > 0 && c.own == 0 && !c.counter.namesCells:
		return fmt.Errorf("all %d events name other cells than the agent file does", c.foreign)
	case c.counter.config.Log != nil && c.doubts.outweigh(c.counted+c.foreign, c.counter.config.Log.Preset != ""):
		return c.doubts.warning()
	}
	return nil
}

func (c *lineCounts) of(cell string, role Role) reading {
	own := c.numbers[cell]
	r := reading{numbers: countsByName{}, servedOnly: c.counter.servedOnly}
	if role.Has(Coverage) {
		r.numbers[count.Covered] = own[count.Covered]
		r.numbers[count.Uncovered] = own[count.Uncovered]
		r.histograms = c.histogramsOf(cell)
	}
	if !role.Has(Attempts) {
		return r
	}
	// A log that never names a cell says nothing of one, not even zero.
	sitewide := c.counter.config.Log != nil && !c.counter.namesCells
	if !sitewide {
		r.numbers[count.Attempts] = own[count.Attempts]
	}
	if site := c.numbers[""][count.Attempts]; sitewide || site > 0 {
		r.numbers[count.Unattributed] = site
	}
	return r
}

// histogramsOf returns a cell's histograms. One loses its covered_from if the reports' own bits have overruled it.
func (c *lineCounts) histogramsOf(cell string) histograms {
	for _, h := range c.histograms[cell] {
		above, below, _ := histogram.Split(h, h.GetCoveredFrom())
		if above != c.numbers[cell][count.Covered] || below != c.numbers[cell][count.Uncovered] {
			h.CoveredFrom = nil
		}
	}
	return c.histograms[cell]
}
