// Package agenttest gives tests a building whose two cells are managed by a
// stand-in GenieACS, upload counter files late, and share a core with a log.
package agenttest

import (
	"context"
	"errors"
	"fmt"
	"math"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"sync"
	"time"

	"gonum.org/v1/gonum/floats"

	sonv1 "sond/api/proto/son/v1"
	"sond/internal/agent/counterfile/countertest"
	"sond/internal/agent/driver/acstest"
	"sond/internal/sleep"
)

// Subscribers is how the identity of each stranger starts.
const Subscribers = "99970555"

// A Setting holds the power of cells a and b.
type Setting map[string]float64

// Best is the best setting from 0 to 10 dBm: b needs only 5 dBm, and leaks above that.
var Best = Setting{"a": 10, "b": 5}

// Counts returns a cell's counts in a period, where every phone reports. From 0 to 10 dBm, no two settings have the same.
func (s Setting) Counts(cell string) (covered, uncovered float64) {
	phones := 100_000 + 1000*(s["a"]+s["b"]-s[cell])
	uncovered = phones * (0.03 + 0.04*max(0, Best[cell]-s[cell]) - 0.001*min(s[cell], 20))
	return phones - uncovered, uncovered
}

// The phones' RSRP is spread evenly over spreadDB. At a cell's best power, 3 % are below ThresholdDBm.
const (
	ThresholdDBm = -110
	// servedFromDBm is where a phone leaves for the macro cell.
	servedFromDBm = -115
	spreadDB      = 25
)

// between returns how many of a cell's phones have an RSRP in a range, in one period.
// The other cell's power adds a few, so that from 0 to 10 dBm no two settings have the same counts.
func (s Setting) between(cell string, fromDBm, toDBm float64) float64 {
	phones := 100_000 + 100*(s["a"]+s["b"]-s[cell])
	weakest := ThresholdDBm - 0.03*spreadDB + s[cell] - Best[cell]
	return phones * max(0, min(toDBm, weakest+spreadDB)-max(fromDBm, weakest)) / spreadDB
}

// ServedCounts returns what a cell counts in a period, of the phones that it serves.
func (s Setting) ServedCounts(cell string) (covered, uncovered float64) {
	return s.between(cell, ThresholdDBm, math.Inf(1)), s.between(cell, servedFromDBm, ThresholdDBm)
}

// RSRP returns a period's counts of the phones that a cell serves, in the bins of TS 32.425.
func (s Setting) RSRP(cell string) []float64 {
	bins := make([]float64, countertest.RSRPBins)
	for bin := range bins {
		bins[bin] = s.between(cell, max(servedFromDBm, countertest.RSRPFrom(bin)), countertest.RSRPFrom(bin+1))
	}
	return bins
}

// Strangers returns how many phones try the core in a period, of a hundred that pass.
func (s Setting) Strangers() int { return 2 + int(6*max(0, s["b"]-Best["b"])) }

// Applied returns the setting that a slot was credited to.
func Applied(r *sonv1.SlotRecord) Setting {
	s := Setting{}
	for _, report := range r.GetReports() {
		s[report.GetCell()] = report.GetAppliedPowerDbm()
	}
	return s
}

// Device returns a cell's id in GenieACS.
func Device(cell string) string { return "48BF74-Nova%2D227-" + cell }

// A Building writes counter files into Dir/pm, and the log Dir/mme.log. The files have the standard MR.Rsrp
// with a setting's RSRP, and the list RSRP.Bin with its Counts, of which bin 0 has the uncovered.
type Building struct {
	ACS           *acstest.Server
	Dir           string
	Period, Delay time.Duration

	phones int
}

// New returns a building whose cells are at one power. A period's file comes delay after its end.
func New(dir string, dbm int, period, delay time.Duration) (*Building, error) {
	devices := map[string]*acstest.Device{}
	for cell := range Best {
		devices[Device(cell)] = acstest.LTE(dbm)
		devices[Device(cell)].Changes = []acstest.Write{{Path: acstest.LTEPower, Value: strconv.Itoa(dbm)}}
	}
	b := &Building{ACS: acstest.New(devices), Dir: dir, Period: period, Delay: delay}
	return b, errors.Join(os.MkdirAll(filepath.Join(dir, "pm"), 0o700), b.Log(""))
}

// Run has strangers pass in the middle of each period, and uploads each period's files.
func (b *Building) Run(ctx context.Context) error {
	ctx, stop := context.WithCancelCause(ctx)
	var both sync.WaitGroup
	both.Go(func() { stop(b.eachPeriod(ctx, -b.Period/2, b.pass)) })
	both.Go(func() { stop(b.eachPeriod(ctx, b.Delay, b.upload)) })
	both.Wait()
	if err := context.Cause(ctx); !errors.Is(err, context.Canceled) {
		return err
	}
	return nil
}

func (b *Building) eachPeriod(ctx context.Context, after time.Duration, do func(end time.Time) error) (err error) {
	for end := time.Now().Truncate(b.Period).Add(b.Period); err == nil; end = end.Add(b.Period) {
		if !sleep.For(ctx, time.Until(end.Add(after))) {
			return nil
		}
		err = do(end)
	}
	return err
}

// Reject returns the line that the core logs for a stranger.
func Reject(phone int) string {
	return fmt.Sprintf("03/02 14:03:11.207: [mme] INFO: [%s%07d] Attach reject [OGS_NAS_EMM_CAUSE:8]\n",
		Subscribers, phone)
}

func (b *Building) pass(time.Time) error {
	var lines strings.Builder
	for range b.settingAt(time.Now()).Strangers() {
		b.phones++
		lines.WriteString(Reject(b.phones))
	}
	return b.Log(lines.String())
}

// Log adds to the core's log.
func (b *Building) Log(lines string) error {
	f, err := os.OpenFile(filepath.Join(b.Dir, "mme.log"), os.O_WRONLY|os.O_CREATE|os.O_APPEND, 0o600)
	if err != nil {
		return err
	}
	_, err = f.WriteString(lines)
	return errors.Join(err, f.Close())
}

// Radiate gives a cell a power that came to it by another way than GenieACS.
func (b *Building) Radiate(cell string, dbm int) {
	b.ACS.With(Device(cell), func(d *acstest.Device) { d.Put(acstest.LTEPower, strconv.Itoa(dbm)) })
}

// Changes returns a cell's first power, and each that it was given since.
func (b *Building) Changes(cell string) (all []acstest.Write) {
	b.ACS.With(Device(cell), func(d *acstest.Device) { all = slices.Clone(d.Changes) })
	return slices.DeleteFunc(all, func(w acstest.Write) bool { return w.Path != acstest.LTEPower })
}

func (b *Building) settingAt(t time.Time) Setting {
	s := Setting{}
	for cell := range Best {
		for _, w := range b.Changes(cell) {
			if !w.At.After(t) {
				s[cell], _ = strconv.ParseFloat(w.Value, 64)
			}
		}
	}
	return s
}

// upload writes each cell's file under a hidden name, and then renames it.
func (b *Building) upload(end time.Time) (err error) {
	hidden := filepath.Join(b.Dir, "pm", ".upload")
	for cell := range Best {
		period := countertest.Period{Object: "EutranCell=" + cell, End: end, Length: b.Period, Values: b.values(cell, end)}
		err = errors.Join(err,
			os.WriteFile(hidden, []byte(countertest.Gzip(countertest.File(period))), 0o600),
			os.Chtimes(hidden, time.Now(), time.Now()),
			os.Rename(hidden, filepath.Join(b.Dir, "pm", fmt.Sprintf("%d-%s.xml.gz", end.UnixMilli(), cell))),
		)
	}
	return err
}

// values weighs each setting's counts by how much of the period it really had.
func (b *Building) values(cell string, end time.Time) string {
	edges := []time.Time{end.Add(-b.Period), end}
	for _, w := range slices.Concat(b.Changes("a"), b.Changes("b")) {
		if w.At.After(edges[0]) && w.At.Before(end) {
			edges = append(edges, w.At)
		}
	}
	slices.SortFunc(edges, time.Time.Compare)
	var good, bad float64
	rsrp := make([]float64, countertest.RSRPBins)
	for i, from := range edges[:len(edges)-1] {
		setting := b.settingAt(from)
		share := edges[i+1].Sub(from).Seconds() / b.Period.Seconds()
		covered, uncovered := setting.Counts(cell)
		good += share * covered
		bad += share * uncovered
		floats.AddScaled(rsrp, share, setting.RSRP(cell))
	}
	values := []string{fmt.Sprintf("RSRP.Bin=%.0f,1000,%.0f", bad, math.Round(good)-1000)}
	for bin, count := range rsrp {
		values = append(values, fmt.Sprintf("MR.Rsrp.%02d=%.0f", bin, count))
	}
	return strings.Join(values, " ")
}
