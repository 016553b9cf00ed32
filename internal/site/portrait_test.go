package site

import (
	"github.com/google/go-cmp/cmp"
	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/testing/protocmp"
	"pgregory.net/rapid"

	sonv1 "sond/api/proto/son/v1"
)

// A sitting is a portrait, with the status of its moment.
type sitting struct {
	portrait Portrait
	status   *sonv1.SiteStatus
}

// renew checks that the steps since the last call have not changed its portrait, and takes another.
func (s *sitting) renew(t *rapid.T, site *Site) {
	if s.status != nil {
		if got, err := s.portrait.Status(); err != nil || !proto.Equal(s.status, got) || s.portrait.OldestOpenSlot() != got.GetOldestOpenSlot() {
			t.Fatalf("a portrait differs from its moment: %v\n%s", err, cmp.Diff(s.status, got, protocmp.Transform()))
		}
	}
	state, err := site.state.MarshalVT()
	if err != nil {
		t.Fatal(err)
	}
	s.portrait, s.status = site.Portrait(state), proto.CloneOf(site.Status())
}
