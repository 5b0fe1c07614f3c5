package transport

import (
	"bytes"
	"testing"

	protobuf "google.golang.org/protobuf/proto"

	"github.com/godwitdb/godwit/internal/testkit"
	"github.com/godwitdb/godwit/proto"
)

func TestFramesOfVersion1(t *testing.T) {
	for name, want := range map[string]protobuf.Message{
		"frame-v1": &proto.StreamFrame{Data: []byte("data"), Remaining: 300},
		"pulse-v1": &proto.StreamPulse{Received: 304},
	} {
		t.Run(name, func(t *testing.T) {
			fresh, _ := protobuf.Marshal(want)
			got := want.ProtoReflect().New().Interface()
			if err := protobuf.Unmarshal(testkit.Golden(t, name, fresh), got); err != nil || !protobuf.Equal(got, want) {
				t.Errorf("decoded %v, %v; want %v", got, err, want)
			}
		})
	}
}

// Members trust the one certificate that they derive, so every release must derive the same.
func TestCertificateOfVersion1(t *testing.T) {
	cfg, err := clusterTLS("secret", "cluster")
	if err != nil {
		t.Fatal(err)
	}
	if got := cfg.Certificates[0].Certificate[0]; !bytes.Equal(got, testkit.Golden(t, "certificate-v1", got)) {
		t.Errorf("the certificate is %x", got)
	}
}
