package driver

import (
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"

	"sond/internal/agent/driver/acstest"
	"sond/internal/testkit"
)

// withModel takes each parameter as "value", or as "value rw" if it is writable.
func withModel(parameters map[string]string) *acstest.Device {
	d := &acstest.Device{Parameters: map[string]acstest.Parameter{}}
	for path, text := range parameters {
		value, writable := strings.CutSuffix(text, " rw")
		d.Parameters[path] = acstest.Parameter{Value: value, Type: "xsd:string", Writable: writable}
	}
	return d
}

func TestCheckNamesTheParametersOfAnotherDataModelAndThoseWork(t *testing.T) {
	const (
		gateway = "InternetGatewayDevice.Services.FAPService.1."
		service = "Device.Services.FAPService.1."
		pcpich  = gateway + "CellConfig.UMTS.RAN.FDDFAP.RF.PCPICHPower"
		qafb    = gateway + "CellConfig.1.LTE."
		density = "Device.DeviceInfo.PowerSpectralDensity"
		sercomm = service + "CellConfig.LTE.RAN.RF.X_000E8F_TxPowerConfig"
		status  = "Device.X_000E8F_DeviceFeature.X_000E8F_NEStatus.X_000E8F_eNB_Status"
	)
	for name, c := range map[string]struct {
		preset     string
		parameters map[string]string
		offered    map[string]string // by key
		more       string
		written    string
	}{
		"TR-196 version 1": {
			preset: "tr196-umts",
			parameters: map[string]string{
				pcpich: "3.0..3.0 rw", pcpich + "InUse": "30", gateway + "FAPControl.RFTxStatus": "1",
			},
			offered: map[string]string{
				"path": pcpich, "read_path": pcpich + "InUse", "on_air_path": gateway + "FAPControl.RFTxStatus",
			},
			more: ", read_scale: 10", written: "5.0..5.0",
		},
		"Baicells QAFB": {
			preset: "tr196-lte",
			parameters: map[string]string{
				qafb + "RAN.RF.ReferenceSignalPower": "3 rw", qafb + "RAN.RF.PSCHPowerOffset": "0 rw",
				qafb + "X_QUALCOMM_FAPControl.OpState": "true", gateway + "Capabilities.MaxTxPower": "24",
			},
			offered: map[string]string{
				"path": qafb + "RAN.RF.ReferenceSignalPower", "on_air_path": qafb + "X_QUALCOMM_FAPControl.OpState",
			},
			written: "5",
		},
		"Baicells QRTB": {
			preset:     "tr196-lte",
			parameters: map[string]string{density: "33 rw", acstest.LTEOnAir: "true"},
			offered:    map[string]string{"path": density},
			more:       ", offset_db: 30", written: "35",
		},
		"FreedomFi": {
			preset:     "tr196-lte",
			parameters: map[string]string{sercomm: "23 rw", status: "SUCCESS"},
			offered:    map[string]string{"path": sercomm, "on_air_path": status},
			more:       ", offset_db: 20, on_air_value: success", written: "25",
		},
	} {
		keys := "preset: " + c.preset
		onRig(t, keys, withModel(c.parameters), func(t *testing.T, r rig) {
			_, _, err := r.Check(t.Context())
			for key, path := range c.offered {
				wantError(t, err, "; for "+key+", it has "+path+" (now ")
				keys += ", " + key + ": " + path
			}
			if err != nil && strings.Count(err.Error(), "(now ") != len(c.offered) {
				t.Errorf("%s: it offers more: %v", name, err)
			}
		})
		d := withModel(c.parameters)
		onRig(t, keys+c.more, d, func(t *testing.T, r rig) {
			r.wantPower(3)
			testkit.Must(t, r.Set(t.Context(), 5))
			if len(d.Writes) != 1 || d.Writes[0].Value != c.written {
				t.Errorf("%s: it wrote %v", name, d.Writes)
			}
		})
	}
}

func TestATextSaysWhetherACellIsOnTheAir(t *testing.T) {
	d := acstest.LTE(0)
	onRig(t, lte, d, func(t *testing.T, r rig) {
		d.Put(acstest.LTEOnAir, "SUCCESS")
		_, err := r.Read(t.Context())
		wantError(t, err, "give its text on the air as on_air_value")
	})
	d = acstest.LTE(0)
	onRig(t, lte+", on_air_value: SUCCESS", d, func(t *testing.T, r rig) {
		d.Put(acstest.LTEOnAir, "FAILURE")
		if got, err := r.Read(t.Context()); err != nil || got != (Reading{Idle: true}) {
			t.Errorf("it read %+v, %v", got, err)
		}
	})
}

func TestCheckFindsADeviceThatCallsInTooSeldom(t *testing.T) {
	d := acstest.LTE(0)
	d.Parameters["Device."+informIntervalPath] = acstest.Parameter{Value: "3600", Type: "xsd:unsignedInt"}
	onRig(t, lte+", inform_interval: 5m", d, func(t *testing.T, r rig) {
		r.informEvery(interval)
		_, _, err := r.Check(t.Context())
		wantError(t, err, "calls in only every 1h; lower its Device.ManagementServer.PeriodicInformInterval")
	})
}

func TestCheckLearnsThatAParameterTakesOnlyWholeNumbers(t *testing.T) {
	const density = "Device.DeviceInfo.PowerSpectralDensity"
	d := acstest.LTE(0)
	d.Parameters[density] = acstest.Parameter{Value: "3", Type: "xsd:unsignedInt", Writable: true}
	onRig(t, lte+", path: "+density+", offset_db: 18.2", d, func(t *testing.T, r rig) {
		testkit.Must(t, r.CheckLevel(-10))
		_, _, err := r.Check(t.Context())
		testkit.Must(t, err)
		wantError(t, r.CheckLevel(-10), "-10 dBm would be 8.2, and "+density+" takes only multiples of 1")
		testkit.Must(t, r.CheckLevel(-10.2))
	})
}

func TestTheAddressThatDevicesCallIsToldFromTheAPI(t *testing.T) {
	cwmp := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) {
		w.WriteHeader(http.StatusBadRequest)
	}))
	defer cwmp.Close()
	g, err := newGenieACS("", lte+", url: '"+cwmp.URL+"'", deviceID)
	testkit.Must(t, err)
	_, _, err = g.Check(t.Context())
	wantError(t, err, "400 Bad Request; url must be that of GenieACS's API")
}
