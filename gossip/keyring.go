package gossip

import (
	"cmp"
	"crypto/hkdf"
	"crypto/sha256"
	"fmt"

	"github.com/hashicorp/memberlist"

	"github.com/godwitdb/godwit/internal/wiring"
)

// newKeyring encrypts with the first secret's key, and decrypts with that of either.
func newKeyring(cfg wiring.MembershipConfig) (*memberlist.Keyring, error) {
	var keys [][]byte
	for _, secret := range []string{cfg.Secret, cmp.Or(cfg.SecondSecret, cfg.Secret)} {
		key, err := hkdf.Key(sha256.New, []byte(secret), []byte(cfg.Cluster), "godwit memberlist v1", 32)
		if err != nil {
			return nil, fmt.Errorf("derive the gossip key: %w", err)
		}
		keys = append(keys, key)
	}
	return memberlist.NewKeyring(keys, keys[0])
}
