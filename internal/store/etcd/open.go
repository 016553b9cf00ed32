package etcd

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net/url"
	"strconv"
	"strings"
	"time"

	"go.etcd.io/etcd/client/pkg/v3/transport"
	clientv3 "go.etcd.io/etcd/client/v3"
	"go.uber.org/zap"
	"google.golang.org/grpc"
	"google.golang.org/grpc/backoff"
	healthpb "google.golang.org/grpc/health/grpc_health_v1"
	"google.golang.org/grpc/status"

	"sond/internal/field"
	"sond/internal/store"
)

// DefaultPrefix is where a fleet's keys lie, unless it is told otherwise.
const DefaultPrefix = "/sond/"

// Options say how to reach etcd. The files are for https URLs.
type Options struct {
	URLs                      []string
	Prefix                    string
	CAFile, CertFile, KeyFile string
}

// Open connects, and brings the store to the present format. If there is no store yet, it makes one.
func Open(ctx context.Context, o Options) (*Backend, error) { return open(ctx, o, checkFormat) }

func checkFormat(ctx context.Context, b *Backend) error {
	present := strconv.Itoa(store.Format)
	found, err := b.stamp(ctx, present)
	if err != nil {
		return err
	}
	switch found {
	case "", present:
		return nil
	case "1":
		return b.raiseFormat(ctx, found, present)
	case restoring:
		return errors.New("a restore into it has not finished; wait for it, or run it again")
	default:
		return fmt.Errorf("it has format %s, and this sond reads format %d; use a later release",
			field.Quote(found), store.Format)
	}
}

// raiseFormat migrates a store whose records can stay as they are. A controller checks the format only
// when it starts, so one of the earlier release that still runs would go on, and misread the new records.
func (b *Backend) raiseFormat(ctx context.Context, from, to string) error {
	key := b.Prefix + formatKey
	unchanged := clientv3.Compare(clientv3.Value(key), "=", from)
	noControllers := clientv3.Compare(clientv3.CreateRevision(b.Prefix+ClusterPrefix), "=", 0).WithPrefix()
	reply, err := b.Client.Txn(ctx).If(unchanged, noControllers).Then(clientv3.OpPut(key, to)).Commit()
	if err != nil || reply.Succeeded {
		return err
	}
	found, err := b.stamp(ctx, to)
	if err != nil {
		return err
	}
	if found != from {
		return checkFormat(ctx, b) // another controller came first
	}
	return fmt.Errorf("it has format %s, and controllers of an earlier release still use it; "+
		"stop them all, and then start this one, which raises it to format %s", from, to)
}

// ErrNoStore means that etcd holds no store under the prefix.
var ErrNoStore = errors.New("there is none")

// OpenExisting is Open, but fails with ErrNoStore rather than make a store.
func OpenExisting(ctx context.Context, o Options) (*Backend, error) {
	return open(ctx, o, func(ctx context.Context, b *Backend) error {
		if reply, err := b.Client.Get(ctx, b.Prefix+formatKey); err != nil || reply.Count == 0 {
			return cmp.Or(err, ErrNoStore)
		}
		return checkFormat(ctx, b)
	})
}

func open(ctx context.Context, o Options, prepare func(context.Context, *Backend) error) (*Backend, error) {
	config, err := o.config()
	if err != nil {
		return nil, err
	}
	b := &Backend{Prefix: strings.TrimSuffix(cmp.Or(o.Prefix, DefaultPrefix), "/") + "/"}
	b.name = "the store in etcd at " + strings.Join(o.URLs, ",") + " under " + b.Prefix
	b.Client, err = clientv3.New(config)
	if err != nil {
		return nil, b.named(err)
	}
	ctx, cancel := context.WithTimeout(ctx, Timeout)
	defer cancel()
	if err := prepare(ctx, b); err != nil {
		if errors.Is(err, context.DeadlineExceeded) {
			err = b.diagnose(context.WithoutCancel(ctx))
		}
		return nil, errors.Join(b.named(err), b.Close())
	}
	return b, nil
}

// diagnose asks once without waiting for a connection, as only that gives the cause of its failure.
func (b *Backend) diagnose(ctx context.Context) error {
	ctx, cancel := context.WithTimeout(ctx, time.Second)
	defer cancel()
	_, err := healthpb.NewHealthClient(b.Client.ActiveConnection()).Check(ctx, &healthpb.HealthCheckRequest{})
	if err == nil {
		return errors.New("it does not answer in time; does the cluster have a leader?")
	}
	return fmt.Errorf("it does not answer; for TLS, see --etcd-ca, --etcd-cert and --etcd-key (%s)",
		status.Convert(err).Message())
}

func (o Options) config() (c clientv3.Config, err error) {
	c = clientv3.Config{
		Endpoints: o.URLs, Logger: zap.NewNop(), DialKeepAliveTime: 10 * time.Second, DialKeepAliveTimeout: Timeout,
		// The server's own limit applies.
		MaxCallSendMsgSize: 1 << 30,
		// The default waits up to two minutes for an etcd that was away.
		DialOptions: []grpc.DialOption{grpc.WithConnectParams(grpc.ConnectParams{
			Backoff: backoff.Config{
				BaseDelay: 100 * time.Millisecond, Multiplier: 1.5, Jitter: 0.2, MaxDelay: time.Second,
			},
			MinConnectTimeout: Timeout,
		})},
	}
	secure := len(o.URLs) > 0 && strings.HasPrefix(o.URLs[0], "https:")
	for _, text := range o.URLs {
		u, err := url.Parse(text)
		switch {
		case err != nil || u.Scheme != "http" && u.Scheme != "https" || u.Port() == "" || u.User != nil:
			return c, errors.New("--etcd takes URLs such as https://etcd-1:2379, with a port and no password")
		case secure != (u.Scheme == "https"):
			return c, errors.New("--etcd must have only https URLs, or only http ones")
		}
	}
	switch {
	case (o.CertFile == "") != (o.KeyFile == ""):
		err = errors.New("--etcd-cert and --etcd-key go together")
	case secure:
		c.TLS, err = transport.TLSInfo{TrustedCAFile: o.CAFile, CertFile: o.CertFile, KeyFile: o.KeyFile}.ClientConfig()
	case o.CAFile+o.CertFile+o.KeyFile != "":
		err = errors.New("--etcd-ca, --etcd-cert and --etcd-key are for https URLs")
	}
	return c, err
}

// stamp gives the store a format unless it has one, and returns the one that it had.
func (b *Backend) stamp(ctx context.Context, format string) (found string, err error) {
	key := b.Prefix + formatKey
	// A read first, as an etcd that is out of space refuses any transaction that might write.
	if reply, err := b.Client.Get(ctx, key); err != nil {
		return "", err
	} else if len(reply.Kvs) > 0 {
		return string(reply.Kvs[0].Value), nil
	}
	reply, err := b.Client.Txn(ctx).If(clientv3.Compare(clientv3.CreateRevision(key), "=", 0)).
		Then(clientv3.OpPut(key, format)).Else(clientv3.OpGet(key)).Commit()
	if err != nil || reply.Succeeded {
		return "", err
	}
	return string(reply.Responses[0].GetResponseRange().GetKvs()[0].GetValue()), nil
}
