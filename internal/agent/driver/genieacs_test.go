package driver

import (
	"cmp"
	"context"
	"encoding/pem"
	"fmt"
	"log"
	"math"
	"net/http"
	"net/http/httptest"
	"net/http/httputil"
	"net/url"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	sonv1 "sond/api/proto/son/v1"
	"sond/internal/agent/driver/acstest"
	"sond/internal/testkit"
	"sond/internal/testkit/fakeclock"
	"sond/internal/yamlfile"
)

const deviceID = "48BF74-Nova%2D227-1"

func wantError(t *testing.T, err error, want string) {
	t.Helper()
	if err == nil || !strings.Contains(err.Error(), want) {
		t.Errorf("got %v, want %s", err, want)
	}
}

func newGenieACS(dir, keys, device string) (*GenieACS, error) {
	file, err := yamlfile.Parse(filepath.Join(dir, "agent.yaml"), "{"+keys+"}")
	if err != nil {
		return nil, err
	}
	c, err := yamlfile.Decode[GenieACSConfig](file)
	if err != nil {
		return nil, err
	}
	return NewBuilder(file).newGenieACS(c, Target{Device: device})
}

// A rig is the driver and the stand-in, on a fake clock.
type rig struct {
	*GenieACS
	t   *testing.T
	acs *acstest.Server
}

func onRig(t *testing.T, keys string, d *acstest.Device, test func(*testing.T, rig)) {
	t.Helper()
	fakeclock.Test(t, func(t *testing.T) {
		g, err := newGenieACS("", "url: 'http://localhost:7557', "+keys, deviceID)
		testkit.Must(t, err)
		r := rig{g, t, acstest.New(map[string]*acstest.Device{deviceID: d})}
		g.Client.Transport = r.acs
		test(t, r)
	})
}

func (r rig) wantPower(dbm float64) {
	r.t.Helper()
	if got, err := r.Read(r.t.Context()); err != nil || got != (Reading{OnAir: true, DBm: dbm}) {
		r.t.Errorf("read %v, %v; want %g dBm", got, err, dbm)
	}
}

const lte, vendorPath = "preset: tr196-lte", "Device.X_000E8F.TxPower"

func vendor(value, kind string) *acstest.Device {
	return &acstest.Device{Parameters: map[string]acstest.Parameter{vendorPath: {Value: value, Type: kind, Writable: true}}}
}

func TestAPowerIsWrittenAsTheDeviceKeepsIt(t *testing.T) {
	second := &acstest.Device{Parameters: map[string]acstest.Parameter{}}
	for path, p := range acstest.LTE(-13).Parameters {
		second.Parameters[strings.Replace(path, ".1.", ".2.", 1)] = p
	}
	for _, c := range []struct {
		keys          string
		device        *acstest.Device
		before, after float64
		want          string
	}{
		{lte, acstest.LTE(-13), -13, -10, "-10"},
		{lte + ", type: 'xsd:int'", acstest.LTE(-13), -13, 0, "0"},
		{lte + ", fap_service: 2", second, -13, 5, "5"},
		{lte + ", offset_db: -30.8", acstest.LTE(-13), 17.8, 20.8, "-10"},
		{lte + ", path: " + acstest.LTEPower + ", scale: 10", acstest.LTE(-130), -13, -10, "-100"},
		{"preset: tr196-umts", acstest.UMTS(), 3.5, -2.5, "-2.5..-2.5"},
		{"path: " + vendorPath + ", scale: 10, offset_db: 30.8", vendor("208", "xsd:unsignedInt"), -10, -5, "258"},
		{"path: " + vendorPath + ", scale: -1, offset_db: -20", vendor("3", "xsd:int"), 17, 10, "10"}, // an attenuation
		{"path: " + vendorPath, vendor("-24", "xsd:unsignedInt"), -24, -20, "-20"},
		{"path: " + vendorPath, vendor("4294967272", "xsd:unsignedInt"), -24, 3, "3"},
		{"path: " + vendorPath, vendor("-10, -10..-10", "xsd:string"), -10, 1.5, "1.5"},
	} {
		onRig(t, c.keys, c.device, func(t *testing.T, r rig) {
			r.wantPower(c.before)
			testkit.Must(t, r.Set(t.Context(), c.after))
			r.wantPower(c.after)
			if w := c.device.Writes; len(w) != 1 || w[0].Value != c.want {
				t.Errorf("%s: wrote %v, want %s", c.keys, w, c.want)
			}
		})
	}
}

func TestAWriteThatCouldNotWorkIsAnErrorThoughTheServerWouldSay200(t *testing.T) {
	for _, c := range []struct {
		keys string
		dbm  float64
		want string
	}{
		{"path: Device.None", 5, "has no parameter Device.None"},
		{"path: " + acstest.LTEOnAir, 5, "RFTxStatus is read-only"},
		{lte, 2.5, "takes only multiples of 1"},
		{lte, 51, "takes -60 to 50"},
		{lte + ", type: 'xsd:unsignedInt'", -1, "takes 0 to 50"},
	} {
		d := acstest.LTE(0)
		onRig(t, c.keys, d, func(t *testing.T, r rig) {
			if wantError(t, r.Set(t.Context(), c.dbm), c.want); d.Writes != nil {
				t.Errorf("%s: wrote %v", c.keys, d.Writes)
			}
		})
	}
}

func TestAFractionThatTheServerWouldCutOffIsNotWritten(t *testing.T) {
	d := vendor("3", "xsd:int")
	onRig(t, "type: 'xsd:string', path: "+vendorPath, d, func(t *testing.T, r rig) {
		if wantError(t, r.Set(t.Context(), 2.5), "takes only multiples of 1"); d.Writes != nil {
			t.Errorf("it wrote %v", d.Writes)
		}
	})
}

func TestALongSettleIsWaitedOutOnlyAfterAWrite(t *testing.T) {
	onRig(t, lte+", settle: 5m", acstest.LTE(0), func(t *testing.T, r rig) {
		began := time.Now()
		r.wantPower(0)
		testkit.Must(t, r.Set(t.Context(), 5)) // its first get is stale
		if r.wantPower(5); time.Since(began).Round(time.Minute) != 5*time.Minute {
			t.Errorf("it took %v", time.Since(began))
		}
	})
}

func TestADriftedDeviceIsWrittenToThoughTheCacheHasTheValue(t *testing.T) {
	d := acstest.LTE(-13)
	onRig(t, lte, d, func(t *testing.T, r rig) {
		d.Put(acstest.LTEPower, "0")
		testkit.Must(t, r.Set(t.Context(), -13))
		r.wantPower(-13)
	})
}

func TestADeferredChangeIsNotReadFromTheCache(t *testing.T) {
	for _, settle := range []string{"1500ms", "10ms"} { // the second meets a stale get
		d := acstest.LTE(-13)
		onRig(t, lte+", settle: "+settle, d, func(t *testing.T, r rig) {
			d.Defers = true
			testkit.Must(t, r.Set(t.Context(), 5))
			r.wantPower(-13)
			d.Reboot()
			time.Sleep(time.Minute)
			r.wantPower(5)
		})
	}
}

func TestAValueThatIsNeverRefreshedIsNoReading(t *testing.T) {
	d := acstest.LTE(-13)
	onRig(t, lte, d, func(t *testing.T, r rig) {
		delete(d.Parameters, acstest.LTEPower)
		_, err := r.Read(t.Context())
		wantError(t, err, "GenieACS has only an old value")
	})
}

func TestADeviceThatChoosesItsOwnPowerHasNoneUntilItIsSet(t *testing.T) {
	d := acstest.LTE(0)
	onRig(t, lte, d, func(t *testing.T, r rig) {
		d.Put(acstest.LTEPower, "-10,-15..-5")
		_, err := r.Read(t.Context())
		wantError(t, err, "the device chooses its own power")
		testkit.Must(t, r.Set(t.Context(), -10))
		r.wantPower(-10)
		d.Put(acstest.LTEOnAir, "false")
		if got, err := r.Read(t.Context()); err != nil || got.OnAir {
			t.Errorf("off the air, it read %v, %v", got, err)
		}
	})
}

func TestAFailedWriteNeverHappensLater(t *testing.T) {
	const refusal = "202 Task faulted, with fault cwmp.9003 invalid arguments: 9007 invalid parameter value"
	for _, c := range []struct {
		offline     bool
		busyDeletes int
		queued      int
		want        string
	}{
		{offline: true, want: "202 Device is offline"},
		{want: refusal},
		{busyDeletes: 2, want: refusal},
		{busyDeletes: 1000, queued: 1, want: refusal}, // only its expiry is left
	} {
		d := acstest.LTE(-13)
		onRig(t, lte, d, func(t *testing.T, r rig) {
			d.Offline, d.BusyDeletes, d.RefusesUntil = c.offline, c.busyDeletes, time.Now().Add(10*time.Minute)
			for range 3 {
				wantError(t, r.Set(t.Context(), 5), c.want)
			}
			queued := r.acs.Queued(deviceID)
			time.Sleep(10 * time.Minute)
			if r.acs.Inform(deviceID); queued != c.queued || d.Writes != nil {
				t.Errorf("%+v: %d tasks stayed, and wrote %v", c, queued, d.Writes)
			}
		})
	}
}

func TestCheckWritesNothing(t *testing.T) {
	d := acstest.LTE(-13)
	onRig(t, lte, d, func(t *testing.T, r rig) {
		if got, _, err := r.Check(t.Context()); err != nil || got.DBm != -13 || d.Writes != nil {
			t.Errorf("got %v, %v, and wrote %v", got, err, d.Writes)
		}
		d.Parameters[acstest.LTEPower] = acstest.Parameter{Value: "-13"}
		_, _, err := r.Check(t.Context())
		wantError(t, err, "read-only")
	})
}

func setAndRead(ctx context.Context, g *GenieACS, dbm float64) error {
	if err := g.Set(ctx, dbm); err != nil {
		return err
	}
	got, err := g.Read(ctx)
	if err == nil && got.DBm != dbm {
		err = fmt.Errorf("it read %v", got)
	}
	return err
}

// behindProxy serves a stand-in below /acs/, with TLS and one Authorization, and writes ca.pem into dir.
func behindProxy(t *testing.T, acs *acstest.Server, dir, authorization string) (address string) {
	acs.StaleFor = 0
	backend := httptest.NewServer(acs)
	t.Cleanup(backend.Close)
	target, err := url.Parse(backend.URL)
	testkit.Must(t, err)
	forward := http.StripPrefix("/acs", httputil.NewSingleHostReverseProxy(target))
	proxy := httptest.NewUnstartedServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if got := r.Header.Get("Authorization"); got != authorization {
			http.Error(w, "who is "+got, http.StatusUnauthorized)
			return
		}
		forward.ServeHTTP(w, r)
	}))
	proxy.Config.ErrorLog = log.New(t.Output(), "", 0)
	proxy.StartTLS()
	t.Cleanup(proxy.Close)
	testkit.Must(t, os.WriteFile(filepath.Join(dir, "ca.pem"), pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: proxy.Certificate().Raw}), 0o600))
	return proxy.URL + "/acs/"
}

func TestItWorksBehindAProxyWithTLSAndASecret(t *testing.T) {
	dir := t.TempDir()
	t.Setenv("ACS_SECRET", "sesame")
	testkit.Must(t, os.WriteFile(filepath.Join(dir, "secret"), []byte("\ufeffsesame\r\n"), 0o600))
	const basic, bearer = "Basic c29uZDpzZXNhbWU=", "Bearer sesame"
	for _, c := range []struct{ keys, authorization, want string }{
		{"ca_file: ca.pem, auth: {username: sond, password_file: secret}", basic, ""},
		{"ca_file: ca.pem, auth: {username: sond, password_env: ACS_SECRET}", basic, ""},
		{"ca_file: ca.pem, auth: {token_file: secret}", bearer, ""},
		{"ca_file: ca.pem, auth: {token_env: ACS_SECRET}", bearer, ""},
		{"ca_file: ca.pem, auth: {token_env: ACS_SECRET}", basic, "401 Unauthorized; check the password or token"},
		{"ca_file: ca.pem, auth: {token_env: ACS_UNSET}", bearer, `"ACS_UNSET" must hold the password or token`},
		{"auth: {token_file: secret}", bearer, "give that authority's certificate as ca_file"},
	} {
		address := behindProxy(t, acstest.New(map[string]*acstest.Device{deviceID: acstest.LTE(0)}), dir, c.authorization)
		g, err := newGenieACS(dir, lte+", settle: 10ms, url: '"+address+"', "+c.keys, deviceID)
		testkit.Must(t, err)
		err = setAndRead(t.Context(), g, 7)
		if got := fmt.Sprint(err); !strings.Contains(got, cmp.Or(c.want, "<nil>")) || strings.Contains(got, "sesame") {
			t.Errorf("%s: got %s, want %s", c.keys, got, c.want)
		}
	}
}

func TestADevicesNameStaysTextInURLAndQuery(t *testing.T) {
	names := []string{deviceID, "48BF74-Nova-227-1", "a/../b", "..", "a b+c", "a?b#c&query=d", `a","x":"\`, `{"$ne":null}`, "100%", "Süd~1.2"}
	devices := map[string]*acstest.Device{}
	for _, name := range names {
		devices[name] = acstest.LTE(-1)
	}
	dir, acs := t.TempDir(), acstest.New(devices)
	keys := lte + ", settle: 10ms, ca_file: ca.pem, url: '" + behindProxy(t, acs, dir, "") + "'"
	for i, name := range names {
		g, err := newGenieACS(dir, keys, name)
		testkit.Must(t, err)
		testkit.Must(t, setAndRead(t.Context(), g, float64(i)))
		acs.With(name, func(d *acstest.Device) {
			if d.Offline = true; len(d.Writes) != 1 || d.Writes[0].Value != fmt.Sprint(i) {
				t.Errorf("%s got %v", name, d.Writes)
			}
		})
		wantError(t, g.Set(t.Context(), 20), "may be offline") // though the proxy drops the reason
	}
	g, err := newGenieACS(dir, keys, "nobody")
	testkit.Must(t, err)
	wantError(t, g.Set(t.Context(), 0), `GenieACS has no device "nobody"`)
}

func TestFaultsInTheKeysAreNamed(t *testing.T) {
	const url = "url: 'http://acs.example:7557', "
	for keys, want := range map[string]string{
		lte:                              "url: must be a URL",
		"url: 'http://a:b@acs', " + lte:  "url: must hold no user or password",
		"url: 'http://acs/?a=b', " + lte: "url: must end before any ? or #",
		url + "timeout: 1s":              "preset: is required",
		url + "preset: tr196-ltee":       `did you mean "tr196-lte"`,
		url + "path: 'Device.*.Power'":   "is not one parameter's whole path",
		url + "path: Device.Power.":      "is not one parameter's whole path",
		url + lte + ", scale: 0":         "scale: must be from 0.001 to 1000",
		url + lte + ", type: float":      "unknown type",
		url + lte + ", ca_file: a":       "ca_file: is of no use",
		url + "auth: {token_env: T}":     "would cross the network as plain text",

		"url: 'https://acs', auth: {password_env: P}":             "username: goes with a password",
		"url: 'https://acs', auth: {token_env: T, token_file: t}": "needs exactly one of",
	} {
		_, err := newGenieACS("", keys, deviceID)
		wantError(t, err, want)
	}
}

func FuzzAPowerThatIsReadCanBeWrittenBack(f *testing.F) {
	for _, text := range []string{"-13", "-10,-15..-5", "5.0..5.0", "4294967272", "NaN"} {
		f.Add(text)
	}
	p := parameter{scale: 10, offsetDB: 30.8}
	anyText := format{kind: xsdString, low: math.Inf(-1), high: math.Inf(1)}
	f.Fuzz(func(t *testing.T, text string) {
		dbm, err := p.decode(text)
		if err != nil {
			return
		}
		written, _, err := anyText.encode(p, dbm, "")
		testkit.Must(t, err)
		if again, err := p.decode(written); err != nil || again != dbm || !(math.Abs(dbm) <= sonv1.MaxAppliedDBm) {
			t.Errorf("%g dBm was written as %s, and read as %g, %v", dbm, written, again, err)
		}
	})
}
