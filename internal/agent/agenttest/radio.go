package agenttest

import (
	"context"
	"errors"
	"slices"
	"sync"
	"time"

	sonv1 "sond/api/proto/son/v1"
	"sond/internal/agent/driver"
	"sond/internal/agent/source"
	"sond/internal/site/sitetest"
	"sond/internal/sleep"
)

// Flaws are what is wrong with a Radio. The zero value is a sound one.
type Flaws struct {
	Offline        bool // it can be neither read nor set
	Unreadable     bool
	OffAir         bool
	HidesIdlePower bool  // off the air, it does not tell its power
	Uncounted      bool  // its source fails
	Refusal        error // of every write

	LosesReplies bool          // it takes writes, and its caller sees them fail
	Deaf         bool          // it accepts writes, and ignores them
	ClampDBm     *float64      // it takes a higher power for this one
	RestartsFor  time.Duration // it is offline so long after each write
	BootDBm      *float64      // it comes back from that restart at this power

	ReadTakes, WriteTakes, CountTakes time.Duration
}

// A Write is one that a Radio has accepted.
type Write struct {
	Began, At time.Time
	DBm       float64
	// LastRead is the last reading that it gave with a power, and Cap the cap in the very last. Either may be nil.
	LastRead, Cap *float64
	Reads         int     // how many readings with a power it had given
	Before        float64 // the power that it really had
}

// A Radio is a cell's driver and source in one, with whatever flaws a test gives it. It is safe for concurrent use.
type Radio struct {
	Name string
	// OnWrite, if not nil, hears of each write as it is accepted.
	OnWrite func(Write)
	// Count gives a slot's counts at a power.
	Count func(cell string, slot int64, dbm float64) *sonv1.Report

	mu               sync.Mutex
	flaws            Flaws
	dbm              float64
	capDBm           *float64
	downUntil        time.Time
	toldDBm, toldCap *float64
	reads            int
	writes           []Write
}

// NewRadio returns a sound radio at a power.
func NewRadio(name string, dbm float64) *Radio {
	return &Radio{Name: name, dbm: dbm, Count: sitetest.Report}
}

func (r *Radio) lock() (unlock func()) {
	r.mu.Lock()
	return r.mu.Unlock
}

// SetFlaws replaces the flaws.
func (r *Radio) SetFlaws(f Flaws) {
	defer r.lock()()
	r.flaws = f
}

// Flaws returns the flaws.
func (r *Radio) Flaws() Flaws {
	defer r.lock()()
	return r.flaws
}

// SetCap gives the device a cap, or with nil takes it away.
func (r *Radio) SetCap(dbm *float64) {
	defer r.lock()()
	r.capDBm = dbm
}

// Turn changes the power by hand.
func (r *Radio) Turn(dbm float64) {
	defer r.lock()()
	r.dbm = dbm
}

// DBm returns the power that it really has.
func (r *Radio) DBm() float64 {
	defer r.lock()()
	return r.dbm
}

// Writes returns the writes that it has accepted.
func (r *Radio) Writes() []Write {
	defer r.lock()()
	return slices.Clone(r.writes)
}

var errOffline = errors.New("the device is offline")

func (r *Radio) offline() bool { return r.flaws.Offline || time.Now().Before(r.downUntil) }

// answerTime is the least that a call takes.
const answerTime = 100 * time.Millisecond

// Set implements driver.Driver.
func (r *Radio) Set(ctx context.Context, dbm float64) error {
	began := time.Now()
	if !sleep.For(ctx, answerTime+r.Flaws().WriteTakes) {
		return context.Cause(ctx)
	}
	w, err := r.accept(began, dbm)
	if err == nil && r.OnWrite != nil {
		r.OnWrite(w)
	}
	if err == nil && r.Flaws().LosesReplies {
		return errors.New("no reply came")
	}
	return err
}

func (r *Radio) accept(began time.Time, dbm float64) (Write, error) {
	defer r.lock()()
	w := Write{
		Began: began, At: time.Now(), DBm: dbm,
		LastRead: r.toldDBm, Cap: r.toldCap, Reads: r.reads, Before: r.dbm,
	}
	switch f := r.flaws; {
	case r.offline():
		return w, errOffline
	case f.Refusal != nil:
		return w, f.Refusal
	case f.Deaf:
	case f.BootDBm != nil:
		r.dbm = *f.BootDBm
	case f.ClampDBm != nil:
		r.dbm = min(dbm, *f.ClampDBm)
	default:
		r.dbm = dbm
	}
	r.downUntil = w.At.Add(r.flaws.RestartsFor)
	r.writes = append(r.writes, w)
	return w, nil
}

// Read implements driver.Driver.
func (r *Radio) Read(ctx context.Context) (driver.Reading, error) {
	if !sleep.For(ctx, answerTime+r.Flaws().ReadTakes) {
		return driver.Reading{}, context.Cause(ctx)
	}
	defer r.lock()()
	switch {
	case r.offline():
		return driver.Reading{}, errOffline
	case r.flaws.Unreadable:
		return driver.Reading{}, errors.New("the device gave no power")
	}
	r.toldCap = r.capDBm
	if r.flaws.OffAir && r.flaws.HidesIdlePower {
		return driver.Reading{CapDBm: r.capDBm}, nil
	}
	r.toldDBm = new(r.dbm)
	r.reads++
	return driver.Reading{OnAir: !r.flaws.OffAir, Idle: r.flaws.OffAir, DBm: r.dbm, CapDBm: r.capDBm}, nil
}

// Check implements source.Source.
func (*Radio) Check(context.Context, source.Timing) (string, error) { return "", nil }

// Restart implements source.Source.
func (*Radio) Restart(context.Context) error { return nil }

// Collect implements source.Source.
func (r *Radio) Collect(ctx context.Context, w source.Window) (*sonv1.Report, error) {
	f := r.Flaws()
	if !sleep.For(ctx, f.CountTakes) {
		return nil, context.Cause(ctx)
	}
	if f.Uncounted {
		return nil, errors.New("the source has no counts")
	}
	return r.Count(r.Name, w.Slot, r.DBm()), nil
}
