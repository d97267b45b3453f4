(** A charge uses up what a row can still allow. *)

From Stanch Require Export Observer Ending Budgets.

Lemma use_count_same B s1 s2 e : same_uses (data_of s1) (data_of s2) -> use_count B s1 e = use_count B s2 e.
Proof. intros Uses. unfold use_count, releases. destruct (position _ _) as [[g _]|]; [now rewrite Uses | reflexivity]. Qed.

Local Open Scope N_scope.

Lemma windows_monotone a b p : a <= b -> a / p <= b / p.
Proof. destruct p; [now destruct a, b|]. now apply N.div_le_mono. Qed.

Lemma renewals_antitone b t1 t2 latest : t1 <= t2 -> renewals b t2 latest <= renewals b t1 latest.
Proof.
  intros Later. unfold renewals. destruct (aligned b); [apply N.sub_le_mono_l|]; apply windows_monotone; lia.
Qed.

(** A window that has ended has used up a renewal. *)
Lemma renewed b t now latest : 0 < period b -> period b <= now - period_start b t -> now <= latest ->
  1 + renewals b (N.max t now) latest <= renewals b t latest.
Proof.
  unfold renewals, period_start. intros Period Ended Now. destruct (aligned b).
  - assert (Next : t / period b + 1 <= now / period b) by (apply N.div_le_lower_bound; lia).
    pose proof (windows_monotone _ _ (period b) Now). pose proof (windows_monotone _ _ (period b) (N.le_max_r t now)).
    lia.
  - rewrite <- N.div_add_l by lia. apply windows_monotone. lia.
Qed.

Section Capacity.
  Variables (b : budget) (earliest latest : N).

  (** The uses that a row can still allow while the clock stays in its range. *)
  Definition capacity (r : row) : N :=
    if used r =? 0 then amount b * (1 + renewals b (N.max (opened r) earliest) latest)
    else amount b - used r + amount b * renewals b (opened r) latest.

  Lemma charge_spends now cost uses r : earliest <= now <= latest -> uses <= cost -> uses <= balance b now r ->
    uses + capacity (charge b now cost r) <= capacity r.
  Proof.
    intros Now Cost Balance. unfold charge. destruct (N.eqb_spec (N.min cost (balance b now r)) 0) as [|Paid]; [lia|].
    unfold capacity at 1. cbn [used opened]. destruct (N.eqb_spec (used (current b now r) + N.min cost (balance b now r)) 0); [lia|].
    unfold capacity, balance, current in *. destruct (N.eqb_spec (used r) 0); cbn [orb used opened] in *.
    - assert (H : renewals b (N.max (opened r) now) latest <= renewals b (N.max (opened r) earliest) latest)
        by (apply renewals_antitone; lia).
      apply (N.mul_le_mono_l _ _ (amount b)) in H. rewrite N.mul_add_distr_l. lia.
    - destruct (N.ltb_spec 0 (period b)), (N.leb_spec (period b) (now - period_start b (opened r)));
        cbn [andb used opened] in *; try lia.
      assert (Later : 1 + renewals b (N.max (opened r) now) latest <= renewals b (opened r) latest)
        by (apply renewed; lia).
      apply (N.mul_le_mono_l _ _ (amount b)) in Later. rewrite N.mul_add_distr_l in Later. lia.
  Qed.
End Capacity.
