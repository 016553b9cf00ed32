package controller

import (
	"sync"
	"sync/atomic"

	sonv1 "sond/api/proto/son/v1"
	"sond/internal/site"
)

// A View is a site as last committed. Neither it nor what it returns may be changed.
type View struct {
	site.Portrait

	// These are worked out once somebody asks.
	described sync.Once
	status    *sonv1.SiteStatus
	belief    atomic.Pointer[sonv1.Belief]
}

// Status says what the site was doing, and why.
func (v *View) Status() *sonv1.SiteStatus {
	v.described.Do(func() { v.status = v.Portrait.Status() })
	return v.status
}
