package cellwise

import (
	"fmt"
	"math"
	"reflect"
	"strings"
	"testing"

	"google.golang.org/protobuf/proto"

	"sond/internal/pif"
	"sond/internal/power"
	pb "sond/internal/record"
	"sond/internal/testkit"
)

func restore(problem Problem, encoded []byte) (*Learner, error) {
	state, err := Decode(encoded)
	if err != nil {
		return nil, err
	}
	return Restore(problem, state)
}

func marshal(t *testing.T, m *pb.Model) []byte {
	t.Helper()
	encoded, err := proto.Marshal(m)
	testkit.Must(t, err)
	return encoded
}

// eachLeaf gives every list two entries, and visits every number and flag.
func eachLeaf(v reflect.Value, path string, visit func(leaf reflect.Value, path string)) {
	switch v.Kind() {
	case reflect.Struct:
		for i := range v.NumField() {
			eachLeaf(v.Field(i), path+"."+v.Type().Field(i).Name, visit)
		}
	case reflect.Pointer:
		v.Set(reflect.New(v.Type().Elem()))
		eachLeaf(v.Elem(), path, visit)
	case reflect.Slice:
		v.Set(reflect.MakeSlice(v.Type(), 2, 2))
		fallthrough
	case reflect.Array:
		for i := range v.Len() {
			eachLeaf(v.Index(i), fmt.Sprintf("%s[%d]", path, i), visit)
		}
	default:
		visit(v, path)
	}
}

func TestEveryFieldIsStored(t *testing.T) {
	var state State
	leaves := map[string]reflect.Value{}
	eachLeaf(reflect.ValueOf(&state).Elem(), "", func(leaf reflect.Value, path string) { leaves[path] = leaf })
	// Setting one field at a time also shows two that are swapped.
	for path, leaf := range leaves {
		if leaf.Kind() == reflect.Bool {
			leaf.SetBool(true)
		} else {
			leaf.Set(reflect.ValueOf(7).Convert(leaf.Type()))
		}
		got, err := Decode(state.Encode())
		testkit.Must(t, err)
		if !reflect.DeepEqual(got, state) {
			t.Fatalf("with %s set, stored\n%+v\nand read\n%+v", path, state, got)
		}
		leaf.SetZero()
	}
}

func TestARestoredOfficeDecidesTheSame(t *testing.T) {
	play := func(restoring bool) *run {
		world := newOffice(3, 1, people{reports: 200, outsiders: 400, servedOnly: true, histograms: true})
		world.edit = func(s *pif.Slot) {
			if s.Time.Day() == 2 || s.Time.Hour() == 11 && s.Time.Minute() < 15 {
				silence(s, 1)
			}
		}
		r := newRun(t, world, world.problem())
		for range 4 * slotsPerDay {
			if r.play(t, 1); restoring {
				var err error
				r.Learner, err = restore(world.problem(), r.Encode())
				testkit.Must(t, err)
			}
		}
		return r
	}
	steady, restored := play(false), play(true)
	if steady.switches == 0 || !reflect.DeepEqual(steady.decisions, restored.decisions) || !reflect.DeepEqual(steady.Encode(), restored.Encode()) {
		t.Errorf("decided\n%v\nand when restored\n%v", steady.decisions, restored.decisions)
	}
}

// inFormat1 keeps only the fields that the first format had.
func inFormat1(t *testing.T, state State) []byte {
	m := &pb.Model{}
	testkit.Must(t, proto.Unmarshal(state.Encode(), m))
	old := &pb.Model{
		Changes:          m.GetChanges(),
		Slots:            m.GetSlots(),
		Fits:             m.GetFits(),
		OutsidersPerHour: m.GetOutsidersPerHour(),
		Coverage:         m.GetCoverage(),
		Leakage:          m.GetLeakage(),
		Crowd:            m.GetCrowd(),
		Belief:           m.GetBelief(),
		Alpha:            m.GetAlpha(),
		InitialDbm:       m.GetInitialDbm(),
	}
	// Its weights were another model's.
	old.Coverage.Weights = []float64{1, -2, 3}
	for _, r := range state.Records {
		record := &pb.ModelRecord{
			SettingDbm:   r.Setting,
			Slots:        r.Slots,
			Outsiders:    r.Outsiders,
			AssumedHours: r.AssumedHours,
			Pif:          r.PIF,
		}
		for _, c := range r.Cells {
			record.Covered = append(record.Covered, int64(c.Covered))
			record.Uncovered = append(record.Uncovered, int64(c.Uncovered))
			record.Attempts = append(record.Attempts, int64(c.Attempts))
		}
		old.Records = append(old.Records, record)
	}
	return marshal(t, old)
}

func TestAFormat1StateKeepsWhatItLearned(t *testing.T) {
	world := newCorridor(3, 2)
	r := newRun(t, world, world.problem())
	r.play(t, 1000)
	before := r.State()
	var err error
	r.Learner, err = restore(world.problem(), inFormat1(t, before))
	testkit.Must(t, err)
	if !reflect.DeepEqual(r.Belief(), before.Belief) || len(r.state.Records) != len(before.Records) {
		t.Fatalf("believes %+v from %d records, and believed %+v from %d", r.Belief(), len(r.state.Records), before.Belief, len(before.Records))
	}
	for i, want := range before.Records {
		if got := r.state.Records[i]; got.Slots != want.Slots || got.Outsiders != want.Outsiders || !reflect.DeepEqual(got.Cells, want.Cells) {
			t.Errorf("has %+v, and had %+v", got, want)
		}
	}
	r.block.Slots, r.switches = 0, 0
	r.play(t, 300)
	if b := r.Belief(); world.gap(b.Best) > 0.25 || math.Abs(b.Gain-before.Belief.Gain) > 1 || r.alarms > 0 {
		t.Errorf("believes %+v after %d switches and %d alarms, and believed %+v", b, r.switches, r.alarms, before.Belief)
	}
}

func TestWhatServedOnlyReportsMisledIsNotTrusted(t *testing.T) {
	world := newOffice(2, 3, people{reports: 200, outsiders: 400, servedOnly: true})
	unaware := world.problem()
	unaware.ServedOnly = false
	r := newRun(t, world, unaware)
	r.play(t, 2*slotsPerDay)
	var err error
	r.Learner, err = restore(world.problem(), r.Encode())
	testkit.Must(t, err)
	if b := r.Belief(); b.Known || b.Gain != 0 {
		t.Errorf("still believes %+v", b)
	}
	r.block = Decision{Setting: power.Setting{-10, -10}}
	if r.play(t, 1); !r.block.Setting.Equal(unaware.Initial) || !strings.Contains(r.block.Reason, "false score") {
		t.Errorf("decided %+v", r.block)
	}
	r.play(t, slotsPerDay)
}

func TestRefusesDamagedBytes(t *testing.T) {
	world := newOffice(2, 4, people{reports: 200, outsiders: 400, servedOnly: true, histograms: true})
	r := newRun(t, world, world.problem())
	r.play(t, slotsPerDay)
	whole := r.Encode()
	if _, err := restore(world.problem(), whole[:len(whole)-1]); err == nil {
		t.Error("restored a state that was cut short")
	}
	if _, err := restore(newCorridor(3, 4).problem(), whole); err == nil {
		t.Error("restored another site's state")
	}
	for name, damage := range map[string]func(*pb.Model){
		"counts cut short":    func(m *pb.Model) { m.Records[0].Counts = m.Records[0].Counts[1:] },
		"no counts":           func(m *pb.Model) { m.Records[0].Counts = nil },
		"negative count":      func(m *pb.Model) { m.Records[0].Counts[0] = -64 },
		"bands cut short":     func(m *pb.Model) { m.Records[0].Bands = m.Records[0].Bands[1:] },
		"pasts cut short":     func(m *pb.Model) { m.Records[0].Pasts = []float64{1} },
		"a past not a number": func(m *pb.Model) { m.Records[0].Pasts = append(make([]float64, 11), math.NaN()) },
		"silence of one cell": func(m *pb.Model) { m.Records[0].NoPhones = []bool{false} },
		"silence of all":      func(m *pb.Model) { m.Records[0].NoAttempts = []bool{true, true} },
		"infinite hours":      func(m *pb.Model) { m.Records[0].Hours = math.Inf(1) },
		"no records": func(m *pb.Model) {
			m.Records = nil
			m.Log = nil
		},
		"ragged log":           func(m *pb.Model) { m.Log.Spans = m.Log.Spans[1:] },
		"row of no record":     func(m *pb.Model) { m.Log.Records[0] = int32(len(m.Records)) },
		"row before all time":  func(m *pb.Model) { m.Log.Starts[0] = -1 },
		"profile cut short":    func(m *pb.Model) { m.Profiles[0].Weights = []float64{1} },
		"profile not a number": func(m *pb.Model) { m.Profiles[2].Level = math.NaN() },
		"threshold infinite":   func(m *pb.Model) { m.CoveredFrom = new(math.Inf(1)) },
	} {
		m := &pb.Model{}
		testkit.Must(t, proto.Unmarshal(whole, m))
		damage(m)
		if _, err := restore(world.problem(), marshal(t, m)); err == nil {
			t.Errorf("%s: restored", name)
		}
	}
}
