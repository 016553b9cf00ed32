//go:build linux

package test

import (
	"os"
	"path/filepath"
	"regexp"
	"runtime"
	"slices"
	"strings"
	"testing"

	"sond/internal/testkit"
	"sond/internal/testkit/need"
)

const dockerDir = "../deploy/docker"

// instructions returns the arguments of each of the Dockerfile's instructions of one kind.
func instructions(t *testing.T, kind string) (arguments []string) {
	t.Helper()
	for _, match := range regexp.MustCompile(`(?m)^`+kind+` (.*)`).FindAllStringSubmatch(textOf(t, dockerDir, "Dockerfile"), -1) {
		arguments = append(arguments, match[1])
	}
	return arguments
}

func TestTheDockerfileBuildsFromItsContextAndServes(t *testing.T) {
	if testing.Short() {
		t.Skip("it builds the program again")
	}
	t.Parallel()
	buildContext, out := t.TempDir(), t.TempDir()
	for line := range strings.Lines(textOf(t, "../.dockerignore")) {
		if path, kept := strings.CutPrefix(strings.TrimSpace(line), "!"); kept {
			outputOf(t, "..", "cp", "-r", "--parents", path, buildContext)
		}
	}
	steps := instructions(t, "RUN")
	outputOf(t, buildContext, "env", "TARGETARCH="+runtime.GOARCH, "VERSION=v1.2.3", "sh", "-c", strings.ReplaceAll(steps[len(steps)-1], "/out/", out+"/"))
	entry := filepath.Join(out, yamlOf[[]string](t, instructions(t, "ENTRYPOINT")[0])[0])
	checkStaticAndStripped(t, entry)
	if version := outputOf(t, "", entry, "version"); !strings.HasPrefix(version, "sond v1.2.3 ") {
		t.Errorf("its version is %s", version)
	}
	container := host{t: t, name: "sond", network: loopback{}, mounts: map[string]string{instructions(t, "VOLUME")[0]: t.TempDir()}, env: instructions(t, "ENV")}
	inBackground(t, container.command(entry, yamlOf[[]string](t, instructions(t, "CMD")[0])...))
	container.await(entry, "status")
}

func TestTheComposeFileGetsMetricsToGrafanasDataSource(t *testing.T) {
	t.Parallel()
	need.Program(t, "prometheus")
	text := regexp.MustCompile(`\$\{\w+:-(\w+)\}`).ReplaceAllString(textOf(t, dockerDir, "compose.yaml"), "$1")
	compose := yamlOf[struct {
		Services map[string]struct {
			Command, Volumes, Ports []string
			Environment             map[string]string
			Healthcheck             struct{ Test []string }
		}
		Volumes map[string]struct{}
	}](t, text)
	hosts, network, volumes := map[string]host{}, loopback{}, t.TempDir()
	for name, service := range compose.Services {
		hosts[name] = host{t: t, name: name, network: network, mounts: map[string]string{}, env: instructions(t, "ENV")}
		for _, volume := range service.Volumes {
			parts := strings.Split(volume, ":")
			source := filepath.Join(dockerDir, parts[0])
			if _, named := compose.Volumes[parts[0]]; named {
				source = filepath.Join(volumes, parts[0])
				testkit.Must(t, os.MkdirAll(source, 0o700))
			}
			_, err := os.Stat(source)
			testkit.Must(t, err)
			hosts[name].mounts[parts[1]] = source
		}
	}

	sond, check := hosts["sond"], compose.Services["sond"].Healthcheck.Test
	inBackground(t, sond.command("sond", compose.Services["sond"].Command...))
	sond.await(check[1], check[2:]...)
	for range 2 { // as at each 'docker compose up'
		_, err := tryCommand(hosts["prometheus-files"].command("sond", compose.Services["prometheus-files"].Command...))
		testkit.Must(t, err)
	}
	startPrometheus(t, hosts["prometheus"].translateAll(compose.Services["prometheus"].Command)...).await(`sond_ready{job="sond"} == 1`)

	grafana := hosts["grafana"]
	sources := yamlOf[struct{ Datasources []struct{ URL string } }](t, textOf(t, grafana.translate("/etc/grafana/provisioning/datasources/sond.yaml")))
	if url := sources.Datasources[0].URL; url != "http://prometheus:9090" || !slices.Contains(compose.Services["prometheus"].Ports, "127.0.0.1:9090:9090") {
		t.Errorf("Grafana looks for Prometheus at %s", url)
	}
	providers := yamlOf[struct {
		Providers []struct{ Options struct{ Path string } }
	}](t, textOf(t, grafana.translate("/etc/grafana/provisioning/dashboards/sond.yaml")))
	textOf(t, grafana.translate(providers.Providers[0].Options.Path), "site.json")
	textOf(t, grafana.translate(compose.Services["grafana"].Environment["GF_DASHBOARDS_DEFAULT_HOME_DASHBOARD_PATH"]))
}
