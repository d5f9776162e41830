"""Each earlier format that a run may have, read as the present one. The stored run is never changed."""
