package etcd_test

import (
	"context"
	"crypto/x509"
	"errors"
	"fmt"
	"strings"
	"testing"
	"time"

	"go.etcd.io/etcd/client/pkg/v3/transport"
	clientv3 "go.etcd.io/etcd/client/v3"
	"go.uber.org/zap"

	"sond/internal/store"
	"sond/internal/store/etcd"
	"sond/internal/store/etcdtest"
	"sond/internal/testkit"
)

func refused(t *testing.T, err error, want string) {
	t.Helper()
	if err == nil || !strings.Contains(err.Error(), want) {
		t.Errorf("got %v, want %q", err, want)
	}
}

func open(t *testing.T, o etcd.Options) *etcd.Backend {
	t.Helper()
	b, err := etcd.Open(t.Context(), o)
	testkit.Must(t, err)
	t.Cleanup(func() { _ = b.Close() })
	return b
}

func at(url string) etcd.Options { return etcd.Options{URLs: []string{url}} }

func putting(key, value string) store.Batch {
	return store.Batch{Put: []store.Pair{{Key: []byte(key), Value: []byte(value)}}}
}

func write(b *etcd.Backend, batch store.Batch) store.Outcome { return b.Write([]store.Batch{batch})[0] }

func valuesOf(t *testing.T, b *etcd.Backend, prefixes ...string) (values string) {
	t.Helper()
	var ranges []store.KeyRange
	for _, prefix := range prefixes {
		ranges = append(ranges, store.Prefix([]byte(prefix)))
	}
	testkit.Must(t, b.Read(func(p store.Pair) error { values += string(p.Value); return nil }, ranges...))
	return values
}

func TestAWriteHoldsOnlyUnderItsFenceAndAfterTheLastWrite(t *testing.T) {
	t.Parallel()
	b := open(t, at(etcdtest.Start(t).URL))
	own := func() store.Fence {
		_, err := b.Client.Delete(t.Context(), "owner")
		testkit.Must(t, err)
		reply, err := b.Client.Put(t.Context(), "owner", "the same address")
		testkit.Must(t, err)
		return store.Fence{Key: "owner", Created: reply.Header.GetRevision()}
	}
	try := func(value string, fence store.Fence, after store.Version) store.Outcome {
		batch := putting("state", value)
		batch.Fence, batch.Anchor, batch.After = fence, []byte("state"), after
		return write(b, batch)
	}
	former := own()
	first := try("first", former, 0)
	present := own()
	stale := try("of a former owner", former, first.Version)
	second := try("second", present, first.Version)
	late := try("overtaken", present, first.Version)
	testkit.Must(t, errors.Join(first.Err, second.Err))
	if got := valuesOf(t, b, "state"); got != "second" || !errors.Is(stale.Err, store.ErrFenced) || !errors.Is(late.Err, store.ErrFenced) {
		t.Errorf("the state is %q, after %v and %v", got, stale, late)
	}
}

func TestFleetsUnderOtherPrefixesStayApart(t *testing.T) {
	t.Parallel()
	url := etcdtest.Start(t).URL
	var fleets []*etcd.Backend
	for _, prefix := range []string{"/east", "/east-2/"} {
		fleets = append(fleets, open(t, etcd.Options{URLs: []string{url}, Prefix: prefix}))
		testkit.Must(t, write(fleets[len(fleets)-1], putting("k", prefix)).Err)
	}
	if a, b := valuesOf(t, fleets[0], "k"), valuesOf(t, fleets[1], "k"); a != "/east" || b != "/east-2/" {
		t.Errorf("they hold %q and %q", a, b)
	}
}

func TestAStoreOfALaterFormatOrHalfRestoredIsRefused(t *testing.T) {
	t.Parallel()
	o := at(etcdtest.Start(t).URL)
	broken, err := etcd.OpenEmpty(t.Context(), o)
	testkit.Must(t, err)
	testkit.Must(t, errors.Join(write(broken, putting("k1", "left over")).Err, broken.Close()))
	_, err = etcd.Open(t.Context(), o)
	refused(t, err, "a restore into it has not finished")

	again, err := etcd.OpenEmpty(t.Context(), o)
	testkit.Must(t, err)
	testkit.Must(t, errors.Join(write(again, putting("k2", "restored")).Err, again.Finish(t.Context()), again.Close()))
	_, err = etcd.OpenEmpty(t.Context(), o)
	refused(t, err, "a restore overwrites nothing")

	b := open(t, o)
	stamped, err := b.Client.Put(t.Context(), "/sond/format", fmt.Sprint(store.Format+1))
	testkit.Must(t, err)
	_, err = etcd.Open(t.Context(), o)
	refused(t, err, fmt.Sprintf(`the store in etcd at %s under /sond/: it has format "%d"`, o.URLs[0], store.Format+1))
	now, err := b.Client.Get(t.Context(), "/sond/format")
	if got := valuesOf(t, b, "k"); err != nil || got != "restored" || now.Header.GetRevision() != stamped.Header.GetRevision() {
		t.Errorf("it holds %q, or was written to: %v", got, err)
	}
}

func TestAnEarlierFormatIsRaisedOnlyOnceItsControllersHaveGone(t *testing.T) {
	t.Parallel()
	o := at(etcdtest.Start(t).URL)
	earlier := open(t, o)
	testkit.Must(t, write(earlier, putting("k", "kept")).Err)
	format := func() string {
		reply, err := earlier.Client.Get(t.Context(), "/sond/format")
		testkit.Must(t, err)
		return string(reply.Kvs[0].Value)
	}
	for key, value := range map[string]string{"/sond/format": "1", "/sond/cluster/members/1f": "host:7470"} {
		_, err := earlier.Client.Put(t.Context(), key, value)
		testkit.Must(t, err)
	}
	_, err := etcd.Open(t.Context(), o)
	refused(t, err, "controllers of an earlier release still use it")
	if got := format(); got != "1" {
		t.Errorf("the refusal left format %s", got)
	}

	_, err = earlier.Client.Delete(t.Context(), "/sond/cluster/members/1f")
	testkit.Must(t, err)
	if got := valuesOf(t, open(t, o), "k"); got != "kept" || format() != fmt.Sprint(store.Format) {
		t.Errorf("it holds %q in format %s", got, format())
	}
}

func TestARestoreThatAnotherHasOvertakenChangesNothing(t *testing.T) {
	t.Parallel()
	o := at(etcdtest.Start(t).URL)
	begin := func(key, value string) *etcd.Backend {
		b, err := etcd.OpenEmpty(t.Context(), o)
		testkit.Must(t, err)
		t.Cleanup(func() { _ = b.Close() })
		testkit.Must(t, write(b, putting(key, value)).Err)
		return b
	}
	first := begin("k1", "cleared")
	second := begin("k2", "restored")
	refused(t, write(first, putting("k3", "stray")).Err, "another restore")
	refused(t, first.Finish(t.Context()), "another restore")
	refused(t, first.Abandon(t.Context()), "another restore")
	testkit.Must(t, second.Finish(t.Context()))
	if got := valuesOf(t, open(t, o), "k"); got != "restored" {
		t.Errorf("it holds %q", got)
	}
}

func TestWrongOptionsAreRefusedInWords(t *testing.T) {
	t.Parallel()
	for want, o := range map[string]etcd.Options{
		"with a port":        at("http://127.0.0.1"),
		"takes URLs such as": at("127.0.0.1:2379"),
		"no password":        at("http://root:secret@127.0.0.1:2379"),
		"only https URLs":    {URLs: []string{"https://127.0.0.1:1", "http://127.0.0.1:2"}},
		"are for https URLs": {URLs: []string{"http://127.0.0.1:1"}, CAFile: "ca.pem"},
		"missing.pem":        {URLs: []string{"https://127.0.0.1:1"}, CAFile: "missing.pem"},
		"go together":        {URLs: []string{"https://127.0.0.1:1"}, CertFile: "client.pem"},
		"connection refused": at("http://" + etcdtest.FreeAddr(t)),
	} {
		_, err := etcd.Open(t.Context(), o)
		refused(t, err, want)
	}
}

func TestTLSWithAClientCertificate(t *testing.T) {
	t.Parallel()
	selfSigned := func() transport.TLSInfo {
		info, err := transport.SelfCert(zap.NewNop(), t.TempDir()+"/tls", []string{"127.0.0.1:0"}, 1, x509.ExtKeyUsageClientAuth)
		testkit.Must(t, err)
		return info
	}
	ours, strangers := selfSigned(), selfSigned()
	server := etcdtest.Start(t, "--cert-file", ours.CertFile, "--key-file", ours.KeyFile, "--client-cert-auth", "--trusted-ca-file", ours.CertFile)
	urls := []string{server.URL}
	b := open(t, etcd.Options{URLs: urls, CAFile: ours.CertFile, CertFile: ours.CertFile, KeyFile: ours.KeyFile})
	if err := write(b, putting("k", "v")).Err; err != nil || valuesOf(t, b, "k") != "v" {
		t.Errorf("a write gives %v", err)
	}
	for want, o := range map[string]etcd.Options{
		"unknown authority": {URLs: urls, CAFile: strangers.CertFile, CertFile: ours.CertFile, KeyFile: ours.KeyFile},
		"--etcd-cert":       {URLs: urls, CAFile: ours.CertFile},
	} {
		t.Run(want, func(t *testing.T) {
			t.Parallel()
			_, err := etcd.Open(t.Context(), o)
			refused(t, err, want)
		})
	}
}

func TestAChangeTooLargeForEtcdFailsAloneAndSaysWhatToRaise(t *testing.T) {
	t.Parallel()
	b := open(t, at(etcdtest.Start(t).URL))
	// etcd and its gRPC server each have a limit.
	for _, size := range []int{1600 << 10, 3 << 20} {
		outcomes := b.Write([]store.Batch{putting("k1", "a"), putting("k2", strings.Repeat("x", size)), putting("k3", "b")})
		refused(t, outcomes[1].Err, "--max-request-bytes")
		if !errors.Is(outcomes[1].Err, store.ErrTooLarge) {
			t.Errorf("%v would count as a failure of the store", outcomes[1].Err)
		}
		if got := valuesOf(t, b, "k"); got != "ab" {
			t.Errorf("it holds %.20q", got)
		}
	}
}

func TestNoChangeFailsForTheSizeOfThoseBesideIt(t *testing.T) {
	t.Parallel()
	b := open(t, at(etcdtest.Start(t, "--max-request-bytes=100000").URL))
	large := putting("k2", strings.Repeat("x", 200_000))
	outcomes := b.Write([]store.Batch{putting("k1", "a"), large, putting("k3", "b")})
	refused(t, outcomes[1].Err, "--max-request-bytes")
	if got := valuesOf(t, b, "k"); got != "ab" || outcomes[0].Err != nil || outcomes[2].Err != nil {
		t.Errorf("it holds %.20q after %v", got, outcomes)
	}
}

const quota = 16 << 20

func TestSteadyWritesDoNotFillTheQuota(t *testing.T) {
	t.Parallel()
	server := etcdtest.Start(t, fmt.Sprint("--quota-backend-bytes=", quota))
	controllers := []*etcd.Backend{open(t, at(server.URL)), open(t, at(server.URL)), open(t, at(server.URL))}
	batches := make([]store.Batch, 20)
	for i := range batches {
		batches[i] = putting(fmt.Sprint("site", i), strings.Repeat("x", 3000))
	}
	for round := range 3 * quota / (len(batches) * 3000) {
		for _, outcome := range controllers[round%len(controllers)].Write(batches) {
			if outcome.Err != nil {
				t.Fatalf("in round %d: %v", round, outcome.Err)
			}
		}
	}
	status, err := controllers[0].Client.Status(t.Context(), server.URL)
	if err != nil || status.DbSize >= quota {
		t.Errorf("the status is %v, %v", status, err)
	}
	t.Logf("%d KiB after %d KiB of writes", status.DbSize>>10, 3*quota>>10)
}

func TestAFullEtcdRefusesWritesAndStillGivesItsRecords(t *testing.T) {
	t.Parallel()
	server := etcdtest.Start(t, fmt.Sprint("--quota-backend-bytes=", quota/8))
	b := open(t, at(server.URL))
	testkit.Must(t, errors.Join(write(b, putting("a", "1")).Err, write(b, putting("b", "2")).Err))
	var err error
	for n := 0; err == nil && n < 500; n++ {
		err = write(b, putting(fmt.Sprint("filler", n), strings.Repeat("x", 100<<10))).Err
	}
	refused(t, err, "raise etcd's quota")
	if got := valuesOf(t, open(t, at(server.URL)), "a", "b"); got != "12" {
		t.Errorf("it gives %q", got)
	}

	server.Kill()
	server.Restart(fmt.Sprint("--quota-backend-bytes=", 8*quota))
	b = open(t, at(server.URL))
	_, err = b.Client.AlarmDisarm(t.Context(), &clientv3.AlarmMember{})
	testkit.Must(t, errors.Join(err, write(b, putting("a", "3")).Err))
}

func TestFollowMissesNoWriteThoughEtcdHasDroppedIt(t *testing.T) {
	t.Parallel()
	server := etcdtest.Start(t)
	link := server.Link(t)
	follower, writer, heard := open(t, at(link.URL())), open(t, at(server.URL)), make(chan string, 100)
	ctx, cancel := context.WithTimeout(t.Context(), time.Minute)
	defer cancel()
	go follower.Follow(ctx, store.Prefix([]byte("t/")), func(key []byte) error { heard <- string(key); return nil })
	expect := func(want string) {
		t.Helper()
		select {
		case got := <-heard:
			if got != want {
				t.Fatalf("heard of %q, want %q", got, want)
			}
		case <-ctx.Done():
			t.Fatalf("never heard of %q", want)
		}
	}
	expect("")
	testkit.Must(t, errors.Join(write(writer, putting("other", "1")).Err, write(writer, putting("t/a", "1")).Err))
	expect("t/a")

	link.Cut()
	server.Kill()
	server.Restart()
	writer = open(t, at(server.URL))
	missed, last := write(writer, putting("t/b", "1")), write(writer, putting("other", "2"))
	_, err := writer.Client.Compact(ctx, int64(last.Version))
	testkit.Must(t, errors.Join(missed.Err, last.Err, err))
	link.Mend()
	expect("")
}
