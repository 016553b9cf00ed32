package driver

import (
	"context"
	"fmt"
	"net/http"
	"strings"
	"sync"
	"testing"
	"time"

	"sond/internal/agent/driver/acstest"
	"sond/internal/testkit"
	"sond/internal/testkit/fakeclock"
	"sond/internal/yamlfile"
)

// A roundTripper stands between a driver and the stand-in.
type roundTripper func(*http.Request) (*http.Response, error)

func (f roundTripper) RoundTrip(r *http.Request) (*http.Response, error) { return f(r) }

func TestAWriteWhoseReplyNeverCameIsWithdrawn(t *testing.T) {
	for name, patience := range map[string]struct{ agent, proxy time.Duration }{
		"the agent stops":  {agent: 7 * time.Second, proxy: time.Hour},
		"a proxy gives up": {agent: time.Hour, proxy: 2 * time.Second},
	} {
		d := acstest.LTE(-13)
		onRig(t, lte, d, func(t *testing.T, r rig) {
			d.CallsInAfter = 5 * time.Second
			posts := 0
			r.Client.Transport = roundTripper(func(request *http.Request) (*http.Response, error) {
				if request.Method == http.MethodPost {
					posts++
				}
				if posts != 2 { // the first reads the value
					return r.acs.RoundTrip(request)
				}
				ctx, cancel := context.WithTimeout(request.Context(), patience.proxy)
				defer cancel()
				return r.acs.RoundTrip(request.WithContext(ctx))
			})
			ctx, stop := context.WithCancel(t.Context())
			defer time.AfterFunc(patience.agent, stop).Stop()
			err := r.Set(ctx, 5)
			r.acs.Inform(deviceID)
			if err == nil || posts != 2 || d.Writes != nil {
				t.Errorf("%s: after %d tasks it gave %v, and wrote %v", name, posts, err, d.Writes)
			}
		})
	}
}

// leaveWrite has a write stay in the server, as one does whose agent was killed.
func (r rig) leaveWrite(ctx context.Context, d *acstest.Device) {
	d.RefusesUntil = time.Now().Add(time.Second)
	d.BusyDeletes = withdrawTries
	wantError(r.t, r.Set(ctx, 5), "Task faulted")
	if r.acs.Queued(deviceID) != 1 {
		r.t.Fatal("no write was left")
	}
}

func TestAWriteThatAnEarlierAgentLeftIsWithdrawnBeforeTheDeviceIsCalled(t *testing.T) {
	d := acstest.LTE(-13)
	onRig(t, lte, d, func(t *testing.T, r rig) {
		r.leaveWrite(t.Context(), d)
		next, err := newGenieACS("", "url: 'http://localhost:7557', "+lte, deviceID)
		testkit.Must(t, err)
		next.Client.Transport = r.acs
		rig{next, t, r.acs}.wantPower(-13)
	})
}

func TestAWriteThatCannotBeWithdrawnExpiresWithItsWindow(t *testing.T) {
	d := acstest.LTE(-13)
	onRig(t, lte, d, func(t *testing.T, r rig) {
		window, cancel := context.WithTimeout(t.Context(), 20*time.Second)
		defer cancel()
		r.leaveWrite(window, d)
		<-window.Done()
		r.acs.Inform(deviceID)
		if d.Writes != nil {
			t.Errorf("it wrote %v", d.Writes)
		}
	})
}

func TestCallsTakeTurnsAtTheServerAndAtEachDevice(t *testing.T) {
	fakeclock.Test(t, func(t *testing.T) {
		devices := map[string]*acstest.Device{}
		for i := range 6 {
			devices[fmt.Sprint(i)] = acstest.LTE(0)
			devices[fmt.Sprint(i)].CallsInAfter = 2 * time.Second
		}
		acs := acstest.New(devices)
		acs.MaxSessions = 3
		builder := NewBuilder(&yamlfile.File{})
		var drivers []*GenieACS
		for i := range 12 { // each device has two carriers, and only one driver names the limit
			c := &GenieACSConfig{URL: "http://localhost:7557", ModelConfig: ModelConfig{Preset: "tr196-lte"}}
			if i == 7 {
				c.MaxCalls = new(3)
			}
			g, err := builder.newGenieACS(c, Target{Device: fmt.Sprint(i / 2)})
			testkit.Must(t, err)
			g.Client.Transport = acs
			drivers = append(drivers, g)
		}
		var all sync.WaitGroup
		for _, g := range drivers {
			all.Go(func() { rig{g, t, acs}.wantPower(0) })
		}
		all.Wait()
		if acs.TurnedAway() != 0 {
			t.Errorf("%d calls were turned away", acs.TurnedAway())
		}
	})
}

func TestNothingIsWrittenAboveTheDevicesCap(t *testing.T) {
	const grant = "Device.X_CBRS.MaxEIRP"
	d := acstest.LTE(-13)
	d.Parameters[grant] = acstest.Parameter{Value: "250", Type: "xsd:int"}
	onRig(t, lte+", cap_path: "+grant+", cap_scale: 10, cap_offset_db: 30", d, func(t *testing.T, r rig) {
		got, err := r.Read(t.Context())
		testkit.Must(t, err)
		if got.CapDBm == nil || *got.CapDBm != -5 {
			t.Errorf("it read %+v", got)
		}
		d.Put(grant, "200")
		wantError(t, r.Set(t.Context(), -5), "-5 dBm is above the device's cap of -10 dBm")
		d.Put(grant, "")
		wantError(t, r.Set(t.Context(), -5), "which is not one power")
		if d.Writes != nil {
			t.Errorf("it wrote %v", d.Writes)
		}
	})
}

func TestARefusalHasTheDevicesOwnWords(t *testing.T) {
	d := acstest.LTE(-13)
	onRig(t, lte, d, func(t *testing.T, r rig) {
		d.RefusesUntil = time.Now().Add(time.Hour)
		d.FaultText = "PA is \x1b[1mwarming up"
		wantError(t, r.Set(t.Context(), 5), `9007 "PA is \x1b[1mwarming up"`)
	})
}

func TestADriverThatOnlyReadsNeedsNoWritableParameter(t *testing.T) {
	d := acstest.LTE(-13)
	d.Parameters[acstest.LTEPower] = acstest.Parameter{Value: "-13"}
	onRig(t, lte, d, func(t *testing.T, r rig) {
		r.readOnly = true
		got, _, err := r.Check(t.Context())
		testkit.Must(t, err)
		if err := r.Set(t.Context(), 5); got.DBm != -13 || !strings.Contains(fmt.Sprint(err), "watch_only") {
			t.Errorf("it read %v, and a write gave %v", got, err)
		}
	})
}
