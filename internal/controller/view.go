package controller

import (
	"log/slog"
	"sync"
	"sync/atomic"

	sonv1 "sond/api/proto/son/v1"
	"sond/internal/site"
)

// A View is a site as last committed. Neither it nor what it returns may be changed.
type View struct {
	Name string
	site.Portrait
	log *slog.Logger

	// These are worked out once somebody asks.
	described sync.Once
	status    *sonv1.SiteStatus
	belief    atomic.Pointer[sonv1.Belief]
}

// Status says what the site was doing, and why. One that cannot be worked out has no totals, and asks for attention.
func (v *View) Status() *sonv1.SiteStatus {
	v.described.Do(func() {
		var err error
		if v.status, err = v.Portrait.Status(); err != nil {
			v.log.Error("cannot work out the site's status", "site", v.Name, "error", err)
			v.status = &sonv1.SiteStatus{
				Name: v.Name, Assignment: v.Assignment(), Attention: sonv1.Attention_ATTENTION_URGENT,
				Summary: "Its status cannot be worked out, which is a fault in sond. See the controller's log.",
			}
		}
	})
	return v.status
}
