//go:build linux

package test

import (
	"crypto/tls"
	"crypto/x509"
	"fmt"
	"net/http"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"sond/internal/testkit"
	"sond/internal/testkit/need"
)

const kubernetesDir = "../deploy/kubernetes"

type httpProbe struct {
	HTTPGet struct {
		Scheme, Path string
		Port         int
	} `yaml:"httpGet"`
}

type podContainer struct {
	Args   []string
	Mounts []struct {
		Name string
		Path string `yaml:"mountPath"`
	} `yaml:"volumeMounts"`
	Readiness *httpProbe `yaml:"readinessProbe"`
	Liveness  *httpProbe `yaml:"livenessProbe"`
}

type manifest struct {
	Kind     string
	Metadata struct{ Name string }
	Spec     struct {
		Replicas    int
		ServiceName string `yaml:"serviceName"`
		ClusterIP   string `yaml:"clusterIP"`
		Template    struct {
			Spec struct{ Containers []podContainer }
		}
	}
}

// podsOf returns the pods of the StatefulSet in a file, by the names that its headless service gives them.
func podsOf(t *testing.T, file, secret string, network loopback) (pods []host, container podContainer) {
	t.Helper()
	namespace, headless := yamlOf[manifest](t, textOf(t, kubernetesDir, "namespace.yaml")).Metadata.Name, map[string]bool{}
	for document := range strings.SplitSeq(textOf(t, kubernetesDir, file), "\n---\n") {
		m := yamlOf[manifest](t, document)
		if m.Spec.ClusterIP == "None" {
			headless[m.Metadata.Name] = true
		}
		if m.Kind != "StatefulSet" || !headless[m.Spec.ServiceName] {
			continue
		}
		container = m.Spec.Template.Spec.Containers[0]
		for i := range m.Spec.Replicas {
			pod := host{t: t, name: fmt.Sprintf("%s-%d.%s.%s.svc", m.Metadata.Name, i, m.Spec.ServiceName, namespace), network: network, mounts: map[string]string{}}
			for _, mount := range container.Mounts {
				if pod.mounts[mount.Path] = t.TempDir(); mount.Name == filepath.Base(secret) {
					pod.mounts[mount.Path] = secret
				}
			}
			pods = append(pods, pod)
		}
	}
	return pods, container
}

func (c podContainer) start(pod host, name string) {
	podName, _, _ := strings.Cut(pod.name, ".")
	inBackground(pod.t, pod.command(name, strings.Fields(strings.ReplaceAll(strings.Join(c.Args, " "), "$(POD)", podName))...))
}

func (p *httpProbe) await(pod host) {
	client := http.Client{Transport: &http.Transport{DisableKeepAlives: true, TLSClientConfig: &tls.Config{InsecureSkipVerify: true}}} //nolint:gosec // as the kubelet does
	url := pod.translate(fmt.Sprintf("%s://:%d%s", strings.ToLower(p.HTTPGet.Scheme), p.HTTPGet.Port, p.HTTPGet.Path))
	testkit.Eventually(pod.t, func() error {
		request, err := http.NewRequestWithContext(pod.t.Context(), http.MethodGet, url, nil)
		testkit.Must(pod.t, err)
		reply, err := client.Do(request)
		if err != nil {
			return err
		}
		if _ = reply.Body.Close(); reply.StatusCode != http.StatusOK {
			return fmt.Errorf("%s answers %s at %s", pod.name, reply.Status, p.HTTPGet.Path)
		}
		return nil
	})
}

func TestTheManifestsMakeAFleetOnEtcd(t *testing.T) {
	t.Parallel()
	etcd, dir := need.Program(t, "etcd"), t.TempDir()
	need.Program(t, "openssl")
	need.Program(t, "prometheus")
	testkit.Must(t, os.WriteFile(filepath.Join(dir, "make-etcd-tls"), []byte(textOf(t, kubernetesDir, "make-etcd-tls")), 0o600))
	outputOf(t, dir, "sh", "make-etcd-tls")
	secret, network := filepath.Join(dir, "etcd-tls"), loopback{}
	pair, err := tls.LoadX509KeyPair(filepath.Join(secret, "tls.crt"), filepath.Join(secret, "tls.key"))
	testkit.Must(t, err)
	certificate, err := x509.ParseCertificate(pair.Certificate[0])
	testkit.Must(t, err)

	members, member := podsOf(t, "etcd.yaml", secret, network)
	for _, pod := range members {
		testkit.Must(t, certificate.VerifyHostname(pod.name))
		member.start(pod, etcd)
	}
	for _, pod := range members {
		member.Readiness.await(pod)
	}
	controllers, controller := podsOf(t, "sond.yaml", secret, network)
	var targets []string
	for _, pod := range controllers {
		controller.start(pod, "sond")
		controller.Readiness.await(pod)
		controller.Liveness.await(pod)
		targets = append(targets, pod.name+":7471")
	}

	first := controllers[0]
	first.env, first.mounts["/work"] = instructions(t, "ENV"), dir
	outputOf(t, dir, "sond", "init")
	first.await("sond", "apply", "/work/site.yaml")
	first.await("sond", "prometheus", "/work", "--http-addr="+strings.Join(targets, ","))
	startPrometheus(t, first.translate("--config.file=/work/prometheus.yml")).
		await(`count(sond_controllers == 3 and sond_all_sites_owned == 1) == 3 and count(sond_switches_total{site="warehouse"}) == 1`)
}
