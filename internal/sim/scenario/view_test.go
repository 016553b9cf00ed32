package scenario

import (
	"testing"

	"github.com/google/go-cmp/cmp"
	"google.golang.org/protobuf/testing/protocmp"

	sonv1 "sond/api/proto/son/v1"
	"sond/internal/testkit"
)

func TestAViewGivesTheReportsOfTheKeysThatItStandsFor(t *testing.T) {
	const (
		people = "people: {members: 60}"
		bits   = "counters: {}"
		cqi    = "counters: {served_only: true, histograms: [cqi]}"
	)
	mondayNoon := func(s *Scenario) []*sonv1.Report {
		world := s.World(1)
		world.Begin(slotsADay / 2)
		return world.Reports(weak, nil)
	}
	for _, c := range []struct {
		written string
		view    View
		want    string
	}{
		{cqi, Everyone, bits},
		{cqi, Served, "counters: {served_only: true}"},
		{cqi, Histogram, cqi},
		{bits, Histogram, "counters: {served_only: true, histograms: [rsrp_dbm, sinr_db]}"},
		{"counters: {loss_chance: 1}", Served, "counters: {loss_chance: 1, served_only: true}"},
	} {
		s := hallWith(t, people, c.written)
		testkit.Must(t, s.SetView(c.view))
		want := mondayNoon(hallWith(t, people, c.want))
		if diff := cmp.Diff(want, mondayNoon(s), protocmp.Transform()); diff != "" {
			t.Errorf("%s in the view %s:\n%s", c.written, c.view, diff)
		}
	}
}
