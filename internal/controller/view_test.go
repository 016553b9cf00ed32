package controller

import (
	"log/slog"
	"strings"
	"testing"

	sonv1 "sond/api/proto/son/v1"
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

func TestARebuiltModelIsLoggedWithItsSite(t *testing.T) {
	var log strings.Builder
	c := &Controller{log: slog.New(slog.NewTextHandler(&log, nil))}
	c.logRebuiltModel(&sonv1.SiteStatus{Name: "s", Warnings: []*sonv1.Warning{
		{Kind: sonv1.WarningKind_WARNING_KIND_BELOW_FLOOR, Message: "too low"},
		{Kind: sonv1.WarningKind_WARNING_KIND_MODEL_REBUILT, Message: "too short"},
	}})
	if got := log.String(); strings.Count(got, "\n") != 1 || !strings.Contains(got, `site=s warning="too short"`) {
		t.Errorf("the log says %s", got)
	}
}
