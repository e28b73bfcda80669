"""The owner's equipment under the owner's ids: data, and no algorithms."""
