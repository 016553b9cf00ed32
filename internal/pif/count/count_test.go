package count

import (
	"slices"
	"testing"

	"github.com/google/go-cmp/cmp"
	"google.golang.org/protobuf/reflect/protoreflect"

	sonv1 "sond/api/proto/son/v1"
	"sond/internal/pif"
)

func TestEveryCountOfTheProtocolIsAKindOfTheSameName(t *testing.T) {
	var inProtocol []string
	fields := (&sonv1.Report{}).ProtoReflect().Descriptor().Fields()
	for i := range fields.Len() {
		if f := fields.Get(i); f.Kind() == protoreflect.Int64Kind && f.HasOptionalKeyword() {
			inProtocol = append(inProtocol, string(f.Name()))
		}
	}
	if !slices.Equal(Names(), inProtocol) {
		t.Fatalf("the kinds are %v, and a report has %v", Names(), inProtocol)
	}
	for _, k := range Kinds {
		r := &sonv1.Report{}
		k.Set(r, new(int64(7)))
		named := r.ProtoReflect().Get(fields.ByName(protoreflect.Name(k.Name)))
		if named.Int() != 7 || *k.In(r) != 7 || k.In(nil) != nil {
			t.Errorf("setting %s to 7 made the report %v", k.Name, r)
		}
	}
}

func TestAttemptsThatNameNoCellStandForThoseOfEveryCell(t *testing.T) {
	reports := []*sonv1.Report{
		{Covered: new(int64(9)), Uncovered: new(int64(1)), OutsideTotal: new(int64(20))},
		{RegistrationAttempts: new(int64(3))},
	}
	_, silence := Gather(reports)
	want := pif.Silence{NoPhones: []bool{false, true}, NoAttempts: []bool{true, false}}
	if !silence.Equal(want) {
		t.Errorf("the silence is %v, want %v", silence, want)
	}

	reports[1].UnattributedAttempts = new(int64(4))
	sample, silence := Gather(reports)
	if silence.NoAttempts != nil {
		t.Errorf("attempts are missing at %v", silence.NoAttempts)
	}
	cells := []pif.Counts{{Covered: 9, Uncovered: 1, Outside: 20}, {Attempts: 3}}
	if diff := cmp.Diff(pif.Sample{Cells: cells, Unattributed: 4}, sample); diff != "" {
		t.Error(diff)
	}
}
