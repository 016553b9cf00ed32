package web

import (
	"testing"
	"time"
)

func TestASealOpensOnlyInTimeAndInItsOwnFleet(t *testing.T) {
	now := time.Unix(1e9, 0)
	cookie := newSeal("ours").close("token", now.Add(time.Hour))
	if token, ok := newSeal("ours").open(cookie, now); !ok || token != "token" {
		t.Errorf("another controller of the fleet got %q", token)
	}
	for name, c := range map[string]struct {
		secret, cookie string
		at             time.Time
	}{
		"late":    {"ours", cookie, now.Add(time.Hour)},
		"foreign": {"theirs", cookie, now},
		"cut":     {"ours", cookie[:len(cookie)-2], now},
		"empty":   {"ours", "", now},
	} {
		if _, ok := newSeal(c.secret).open(c.cookie, c.at); ok {
			t.Errorf("a %s cookie opened", name)
		}
	}
}
