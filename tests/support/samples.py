"""The SHA-256 of the sectors of each sample image, from the README beside them."""
import hashlib

FREEDOS = "b934475864abb27ee3cdc3c215d645c0b497965c45b6b73fc97ac66bb6a3f34e"
SECTOR_TEST = "0e61e0e0a01d799f87566621a96882d1020b6e9445af0096949a03e31d457668"
FM = "b8181ba904fe059ea48ed6aa72ad7b2aece43a9895e97329051d3ee8b22bc1d6"
HASHES = {
    "freedos360.img": FREEDOS, "freedos360.scp": FREEDOS, "freedos360-v3.hfe": FREEDOS,
    "msdos4beta_disk1.imd": "dfed217ca17b0003ec0cb72cdc0d68a6ec0aad6798ba0e46c38979c64dd95e73",
    "sector_test_360k.imd": SECTOR_TEST, "sector_test_360k.hfe": SECTOR_TEST,
    "fm-40x1x10x256.imd": FM, "fm-40x1x10x256.hfe": FM,
    "wd1010-crc-4x4x17x512.emu": "2df4ff7cb031b632e86499ca5356e5ea1379aaa0de858d643b905d560a5b0ef5",
    "wd1010-ecc-4x2x32x256.emu": "5fdf724ba5f79bc528d551437e7dc25ccba9cc02f3c0cefa9a81e0361fbfb50a",
    "hdc9234-4x4x32x256.emu": "fbd4e1d884e5bb1037ded3bd4b4ba20f8101997627f252ebabb188df4b951a9e",
    "wd1010-ecc-830x6x17x512.emu": "1cbc5daa3bd5781560927e5ee036e5d3180bbd15cb29a58f39b091d524094199",
    "wd1003-real-track.flux": "e8b31e302d11fbf7da124b537ba2d44f88e165da03c6557e2b0f6dc486e025bb",
}


def sha256(content):
    return hashlib.sha256(content).hexdigest()
