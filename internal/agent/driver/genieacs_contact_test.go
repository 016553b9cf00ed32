package driver

import (
	"context"
	"errors"
	"net/http"
	"testing"
	"time"

	"sond/internal/agent/driver/acstest"
	"sond/internal/testkit"
)

const interval = 5 * time.Minute

func (r rig) informEvery(interval time.Duration) {
	go r.acs.InformEvery(r.t.Context(), deviceID, interval)
}

// behindNAT starts just after a contact at which the device was read at -13 dBm.
func behindNAT(t *testing.T, test func(*testing.T, rig, *acstest.Device)) {
	t.Helper()
	d := acstest.LTE(-13)
	d.BehindNAT = true
	onRig(t, lte+", inform_interval: 5m", d, func(t *testing.T, r rig) {
		r.informEvery(interval)
		r.wantPower(-13)
		test(t, r, d)
	})
}

func (r rig) wantNoWriteEver() {
	r.t.Helper()
	time.Sleep(time.Hour)
	r.acs.Inform(deviceID)
	r.acs.With(deviceID, func(d *acstest.Device) {
		if d.Writes != nil {
			r.t.Errorf("it wrote %v", d.Writes)
		}
	})
}

func TestACellBehindNATIsWrittenToAtItsNextContactAndReadAtTheOneAfter(t *testing.T) {
	behindNAT(t, func(t *testing.T, r rig, _ *acstest.Device) {
		r.Client.Transport = roundTripper(func(request *http.Request) (*http.Response, error) {
			if request.URL.Query().Has("connection_request") {
				t.Error("it asked for a connection request")
			}
			return r.acs.RoundTrip(request)
		})
		began := time.Now()
		testkit.Must(t, setAndRead(t.Context(), r.GenieACS, -10))
		if contacts := time.Since(began).Round(interval) / interval; contacts != 2 {
			t.Errorf("it took %d contacts", contacts)
		}
	})
}

func TestWithoutAnIntervalTheErrorPointsToIt(t *testing.T) {
	d := acstest.LTE(-13)
	d.BehindNAT = true
	onRig(t, lte, d, func(t *testing.T, r rig) {
		_, err := r.Read(t.Context())
		wantError(t, err, "behind NAT, which needs inform_interval")
	})
}

func TestACellThatMissesItsContactIsNotReadFromTheCacheAndGetsNoLateWrite(t *testing.T) {
	behindNAT(t, func(t *testing.T, r rig, d *acstest.Device) {
		r.acs.With(deviceID, func(*acstest.Device) { d.Offline = true })
		written := r.Set(t.Context(), -10)
		began := time.Now()
		_, read := r.Read(t.Context())
		if !errors.Is(written, ErrNoContact) || !errors.Is(read, ErrNoContact) || time.Since(began) > r.LongestWait() {
			t.Errorf("it gave %v, and after %v %v", written, time.Since(began), read)
		}
		if queued := r.acs.Queued(deviceID); queued != 0 {
			t.Errorf("%d tasks are left", queued)
		}
		r.wantNoWriteEver()
	})
}

func TestAWriteThatWaitsForAContactEndsWithItsWindow(t *testing.T) {
	for _, busyDeletes := range []int{0, 1000} { // in the second case, only its expiry is left
		behindNAT(t, func(t *testing.T, r rig, d *acstest.Device) {
			r.acs.With(deviceID, func(*acstest.Device) { d.BusyDeletes = busyDeletes })
			window, cancel := context.WithTimeout(t.Context(), 4*time.Minute)
			defer cancel()
			wantError(t, r.Set(window, -10), "deadline exceeded")
			r.wantNoWriteEver()
		})
	}
}

// GenieACS deletes no task during a session, and keeps one that a device has dropped open for half a minute.
func TestAWriteThatCouldNotBeWithdrawnAtOnceIsGoneBeforeTheNextContact(t *testing.T) {
	behindNAT(t, func(t *testing.T, r rig, d *acstest.Device) {
		r.acs.With(deviceID, func(*acstest.Device) { d.BusyDeletes = withdrawTries + 2 })
		running, pause := context.WithCancel(t.Context())
		time.AfterFunc(time.Minute, pause)
		wantError(t, r.Set(running, -10), "canceled")
		r.wantPower(-13)
		r.wantNoWriteEver()
	})
}

func TestAWriteThatIsRefusedAtAContactIsNotLeftForTheNext(t *testing.T) {
	behindNAT(t, func(t *testing.T, r rig, d *acstest.Device) {
		r.acs.With(deviceID, func(*acstest.Device) { d.RefusesUntil = time.Now().Add(6 * time.Minute) })
		wantError(t, r.Set(t.Context(), -10), "9007 invalid parameter value")
		r.wantNoWriteEver()
	})
}

func TestAServerThatIsAwayBetweenContactsCostsNothing(t *testing.T) {
	behindNAT(t, func(t *testing.T, r rig, _ *acstest.Device) {
		began := time.Now()
		r.Client.Transport = roundTripper(func(request *http.Request) (*http.Response, error) {
			if time.Since(began).Truncate(time.Minute) == time.Minute {
				return nil, errors.New("connection refused")
			}
			return r.acs.RoundTrip(request)
		})
		testkit.Must(t, setAndRead(t.Context(), r.GenieACS, -10))
	})
}
