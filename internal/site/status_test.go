package site

import (
	"github.com/google/go-cmp/cmp"
	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/testing/protocmp"
	"pgregory.net/rapid"

	sonv1 "sond/api/proto/son/v1"
)

// A keptStatus is a status as the site gave it, and a copy that shares nothing with the site.
type keptStatus struct{ given, copied *sonv1.SiteStatus }

// renew checks that the steps since the last call have not changed that call's status, and takes another.
func (k *keptStatus) renew(t *rapid.T, site *Site) {
	if !proto.Equal(k.copied, k.given) {
		t.Fatalf("a later step changed a status:\n%s", cmp.Diff(k.copied, k.given, protocmp.Transform()))
	}
	k.given = site.Status()
	k.copied = proto.CloneOf(k.given)
}
