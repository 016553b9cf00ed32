package controller

import (
	"log/slog"
	"strings"
	"testing"

	sonv1 "sond/api/proto/son/v1"
	"sond/internal/record"
	"sond/internal/site"
	"sond/internal/site/sitetest"
)

func TestAStatusThatCannotBeWorkedOutIsLoggedAndAsksForAttention(t *testing.T) {
	config, err := site.Configure(sitetest.Spec("s", "fixed"))
	tooManyCells, errState := (&record.State{Sightings: []*record.Sighting{{}, {}, {}}}).MarshalVT()
	if err != nil || errState != nil {
		t.Fatal(err, errState)
	}
	for cause, state := range map[string][]byte{"cannot parse": {0xff}, "index out of range": tooManyCells} {
		var log strings.Builder
		view := &View{Name: "s", Portrait: site.New(site.Order{}, config).Portrait(state), log: slog.New(slog.NewTextHandler(&log, nil))}
		if st := view.Status(); st.GetName() != "s" || st.GetAttention() != sonv1.Attention_ATTENTION_URGENT || !strings.Contains(log.String(), cause) {
			t.Errorf("got %v, and the log says %s", st, &log)
		}
	}
}

func TestAWatcherIsShownNothingOfASiteThatWasReleased(t *testing.T) {
	inBubble(t, func(t *testing.T, f *fixture) {
		watcher, stop := f.Watch([]string{"s"})
		defer stop()
		f.put(sitetest.Spec("s", "bpa"))
		f.Release(PartitionOf("s"))
		if updates := watcher.Take(); len(updates) != 1 || updates[0].View != nil {
			t.Errorf("got %v", updates)
		}
	})
}
