(** A charge uses up what a row can still allow. *)

From Stanch Require Export Observer Ending Budgets.

Lemma use_count_same B s1 s2 e : same_uses (data_of s1) (data_of s2) -> use_count B s1 e = use_count B s2 e.
Proof. intros Uses. unfold use_count, releases. destruct (position _ _) as [[g _]|]; [now rewrite Uses | reflexivity]. Qed.

Local Open Scope N_scope.

Lemma windows_monotone a b p : a <= b -> a / p <= b / p.
Proof. destruct p; [now destruct a, b|]. now apply N.div_le_mono. Qed.

Section Capacity.
  Variables (b : budget) (earliest latest : N).

  (** The uses that a row can still allow while the clock stays in its range. *)
  Definition capacity (r : row) : N :=
    if used r =? 0 then amount b * (1 + (latest - N.max (opened r) earliest) / period b)
    else amount b - used r + amount b * ((latest - opened r) / period b).

  Lemma charge_spends now cost uses r : earliest <= now <= latest -> uses <= cost -> uses <= balance b now r ->
    uses + capacity (charge b now cost r) <= capacity r.
  Proof.
    intros Now Cost Balance. unfold charge. destruct (N.eqb_spec (N.min cost (balance b now r)) 0) as [|Paid]; [lia|].
    unfold capacity at 1. cbn [used opened]. destruct (N.eqb_spec (used (current b now r) + N.min cost (balance b now r)) 0); [lia|].
    unfold capacity, balance, current in *. destruct (N.eqb_spec (used r) 0); cbn [orb used opened] in *.
    - assert (H : (latest - N.max (opened r) now) / period b <= (latest - N.max (opened r) earliest) / period b)
        by (apply windows_monotone; lia).
      apply (N.mul_le_mono_l _ _ (amount b)) in H. rewrite N.mul_add_distr_l. lia.
    - destruct (N.ltb_spec 0 (period b)), (N.leb_spec (period b) (now - opened r)); cbn [andb used opened] in *; try lia.
      assert (Later : 1 + (latest - N.max (opened r) now) / period b <= (latest - opened r) / period b)
        by (rewrite <- N.div_add_l by lia; apply windows_monotone; lia).
      apply (N.mul_le_mono_l _ _ (amount b)) in Later. rewrite N.mul_add_distr_l in Later. lia.
  Qed.
End Capacity.
