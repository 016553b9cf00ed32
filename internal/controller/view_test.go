package controller

import (
	"log/slog"
	"strings"
	"testing"

	sonv1 "sond/api/proto/son/v1"
	"sond/internal/site/sitetest"
)

func TestAStatusThatCannotBeWorkedOutIsLoggedAndAsksForAttention(t *testing.T) {
	var log strings.Builder
	c := &Controller{log: slog.New(slog.NewTextHandler(&log, nil))}
	status := c.statusOf(&sonv1.Assignment{Site: "s"}, func() *sonv1.SiteStatus { panic("a bug") })
	if status.GetName() != "s" || status.GetAttention() != sonv1.Attention_ATTENTION_URGENT {
		t.Errorf("got %v", status)
	}
	if !strings.Contains(log.String(), "a bug") {
		t.Errorf("the log says %s", &log)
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
