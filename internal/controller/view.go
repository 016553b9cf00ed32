package controller

import (
	"fmt"
	"runtime/debug"
	"sync/atomic"

	"google.golang.org/protobuf/proto"

	sonv1 "sond/api/proto/son/v1"
	"sond/internal/site"
)

// A View is a site as last committed. Neither it nor what it returns may be changed.
type View struct {
	Name string

	spec     *sonv1.Site
	status   *sonv1.SiteStatus
	handover site.Handover
	belief   atomic.Pointer[sonv1.Belief] // worked out once somebody asks

	unreadable error
}

// Unreadable returns an [UnreadableError] if the site is set aside. Its view then has only a name and a status.
func (v *View) Unreadable() error { return v.unreadable }

// Spec returns the site's configuration.
func (v *View) Spec() *sonv1.Site { return v.spec }

// Status says what the site was doing, and why. One that could not be worked out has no totals.
func (v *View) Status() *sonv1.SiteStatus { return v.status }

// Assignment returns the site's assignment, but for what is the sender's to fill in.
func (v *View) Assignment() *sonv1.Assignment { return v.status.GetAssignment() }

// viewOf returns nil for no site.
func (c *Controller) viewOf(s *site.Site) *View {
	if s == nil {
		return nil
	}
	spec := s.Config().Spec
	status := c.statusOf(s.Assignment(), s.Status)
	status.Labels = spec.GetLabels() // A selector must find even a site whose status has failed.
	return &View{Name: spec.GetName(), spec: spec, status: status, handover: s.Handover()}
}

// statusOf calls describe. A bug in explaining a site must not stop that site, which then only asks for attention.
func (c *Controller) statusOf(a *sonv1.Assignment, describe func() *sonv1.SiteStatus) (status *sonv1.SiteStatus) {
	defer func() {
		cause := recover()
		if cause == nil {
			return
		}
		c.log.Error("cannot work out the site's status",
			"site", a.GetSite(), "panic", cause, "stack", string(debug.Stack()))
		status = &sonv1.SiteStatus{
			Name:       a.GetSite(),
			Assignment: a,
			Attention:  sonv1.Attention_ATTENTION_URGENT,
			Summary:    "Its status cannot be worked out, which is a fault in sond. See the controller's log.",
		}
	}()
	return describe()
}

// withTooLarge returns the view of a site that is stuck where this one has it.
func (v *View) withTooLarge(cause error) *View {
	status := proto.CloneOf(v.status)
	status.Attention = sonv1.Attention_ATTENTION_URGENT
	status.Warnings = append(status.Warnings, &sonv1.Warning{
		Kind:    sonv1.WarningKind_WARNING_KIND_CHANGE_TOO_LARGE,
		Message: fmt.Sprintf("Its last change was not stored, and its cells keep their power: %v.", cause),
	})
	return &View{Name: v.Name, spec: v.spec, status: status, handover: v.handover, unreadable: v.unreadable}
}

func unreadableView(err *UnreadableError) *View {
	warning := &sonv1.Warning{
		Kind: sonv1.WarningKind_WARNING_KIND_SITE_UNREADABLE,
		Message: fmt.Sprintf("Its records cannot be read: %v. To go on, run 'sond delete %s', "+
			"and then 'sond import BACKUP --site %[2]s' or apply its file again.", err.Cause, err.Site),
	}
	status := &sonv1.SiteStatus{
		Name:      err.Site,
		State:     sonv1.SiteState_SITE_STATE_HOLDING,
		Attention: sonv1.Attention_ATTENTION_URGENT,
		Summary:   "It is set aside, as its records cannot be read. Its cells keep their power.",
		Warnings:  []*sonv1.Warning{warning},
	}
	return &View{Name: err.Site, status: status, unreadable: err}
}
