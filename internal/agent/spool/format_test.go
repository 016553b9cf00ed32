package spool

import (
	"bytes"
	"flag"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"
	"google.golang.org/protobuf/testing/protocmp"
	"google.golang.org/protobuf/types/known/durationpb"

	sonv1 "sond/api/proto/son/v1"
	"sond/internal/boltfile"
	"sond/internal/testkit"
)

var addFormat = flag.Bool("add-format", false, "write a spool of the present format into testdata, unless there is one")

// A sample spool holds these, and the report of slot 6, which was acknowledged. The agent's own tests read the draft.
var (
	sampleEntries = []Entry{
		{2, "office", &sonv1.Report{
			Cell: "east", Slot: 7, Incarnation: 3, AppliedPowerDbm: new(-12.5), Covered: new(int64(188)), Uncovered: new(int64(0)),
			RegistrationAttempts: new(int64(9)), OutsideTotal: new(int64(200)), UnattributedAttempts: new(int64(4)),
			Counted: durationpb.New(10 * time.Minute), SinceChange: durationpb.New(11 * time.Minute), Straddled: true,
		}},
		{3, "shop", &sonv1.Report{Cell: "door", Slot: 1, Incarnation: 4, OffAir: true}},
	}
	sampleDraft = Draft{Number: 5, Body: []byte(`{"incarnation":3,"slot":8,"start":"2026-03-02T14:00:00Z","end":"2026-03-02T14:15:00Z",` +
		`"steady":"2026-03-02T14:04:00Z","changed":true,"cells":[{"name":"east","applied_dbm":-10,"since_change":660000000000,` +
		`"counts":{"unattributed_attempts":4},"attempts_for":660000000000,"origin":"/var/log/mme.log","awaited":1},` +
		`{"name":"west","off_air":true,"straddled":true,"counts":{},"failed":3}]}`)}
	// From format 2 on, it holds these too.
	sampleMemory = []byte(`{"dbm":-12.5,"cap_dbm":-5,"obeyed_dbm":-10,"unread_dbm":-10,"incarnation":3,"done_order":7,"retry":6,` +
		`"under_way":{"dbm":-10,"assigned_dbm":-10,"at":"2026-03-02T14:30:00Z"},` +
		`"accepted":{"dbm":-10,"assigned_dbm":-10,"at":"2026-03-02T14:15:00Z","shown":true},` +
		`"lost":[{"dbm":-10,"assigned_dbm":-10,"at":"2026-03-02T14:00:00Z"}],"spent_dbm":-15}`)
	sampleEvent = &sonv1.PowerEvent{Kind: sonv1.PowerEventKind_POWER_EVENT_KIND_CHANGED_OUTSIDE, FromDbm: new(-10.0), ToDbm: -12.5}
)

func sampleDir(version int) string { return filepath.Join("testdata", fmt.Sprint("format-", version)) }

func writeSample(t *testing.T, dir string) {
	s := open(t, dir, 10)
	s.add(t, "hall", 6)
	testkit.Must(t, s.answer("hall", 6, sonv1.Verdict_VERDICT_ACCEPTED))
	for _, e := range sampleEntries {
		_, err := s.Add(e.Site, []*sonv1.Report{e.Report})
		testkit.Must(t, err)
	}
	testkit.Must(t, s.Hold("office", sampleDraft))
	testkit.Must(t, s.Remember("office", "east", sampleMemory, sampleEvent))
	testkit.Must(t, s.Close())
}

func TestEveryFormatOpensWhole(t *testing.T) {
	if _, err := os.Stat(sampleDir(format.Version)); err != nil && *addFormat {
		writeSample(t, sampleDir(format.Version))
	}
	for version := 1; version <= format.Version; version++ {
		dir := t.TempDir()
		if err := os.CopyFS(dir, os.DirFS(sampleDir(version))); err != nil {
			t.Fatalf("there is no spool of format %d; -add-format writes one of the present format: %v", version, err)
		}
		s := open(t, dir, 10)
		if diff := cmp.Diff(sampleEntries, s.After(0, 10), protocmp.Transform()) + cmp.Diff([]Draft{sampleDraft}, s.Held("office")); diff != "" {
			t.Errorf("format %d: %s", version, diff)
		}
		if hall, office := s.Latest("hall", "a", 1), s.Latest("office", "east", 3); hall != 6 || office != 7 {
			t.Errorf("format %d: the latest slots are %d and %d", version, hall, office)
		}
		next := &sonv1.Report{Cell: "east", Slot: 8}
		_, err := s.Add("office", []*sonv1.Report{next})
		testkit.Must(t, err)
		diff := cmp.Diff(sampleMemory, s.Recall("office", "east")) +
			cmp.Diff([]*sonv1.PowerEvent{sampleEvent}, next.GetEvents(), protocmp.Transform())
		if version >= 2 && diff != "" {
			t.Errorf("format %d: %s", version, diff)
		}
	}
}

func TestALaterFormatIsRefusedAndLeftAsItIs(t *testing.T) {
	later, path := format, filepath.Join(t.TempDir(), FileName)
	later.Version++
	file, err := boltfile.Open(path, later, boltfile.Throwaway)
	testkit.Must(t, err)
	testkit.Must(t, file.Close())
	before, err := os.ReadFile(path)
	testkit.Must(t, err)
	if _, err := Open(filepath.Dir(path), 10, boltfile.Throwaway); !strings.Contains(fmt.Sprint(err), "use a later release") {
		t.Errorf("got %v", err)
	}
	if after, err := os.ReadFile(path); err != nil || !bytes.Equal(before, after) {
		t.Errorf("the file was changed: %v", err)
	}
}
