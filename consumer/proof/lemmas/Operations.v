(** Facts about one operation whose rule holds. Each proof is a case for each operation, and
    all the cases yield to one script. *)

From Stanch Require Export Agreement Releases Rules.

Section Access.
  Variables (B : bundle) (se : label).

  Lemma pop_ok st k rest : pop st = Ok (k, rest) -> st = k :: rest.
  Proof. destruct st; now intros [= <- <-]. Qed.

  Lemma load_ok x k : load B se x = Ok k ->
    k = Gamma B x ∪ se /\ forall m, read B m x = Done (m x 0%Z).
  Proof. unfold load, access, read. destruct (shape_of B x) as [[]|]; now intros [= <-]. Qed.

  Lemma load_at_ok x i k : load_at B se x i = Ok k ->
    k = Gamma B x ∪ i ∪ se /\
    forall m o n, read_bytes B m x o n = if in_range B x o n then Done (m x) else Trap IndexOutOfRange.
  Proof. unfold load_at, access, read_bytes. destruct (shape_of B x) as [[]|]; now intros [= <-]. Qed.

  Lemma store_ok x k u : assign B se false x k = Ok u ->
    k ∪ se ⊆ Gamma B x /\ forall m v, write B m x v = Done (update m x 0 (held B x v)).
  Proof.
    unfold assign, access, write. destruct (shape_of B x) as [[]|]; try easy.
    simpl. now intros H%require_ok.
  Qed.

  Lemma store_at_ok x k u : assign B se true x k = Ok u ->
    k ∪ se ⊆ Gamma B x /\
    forall m o n f, write_bytes B m x o n f =
      if in_range B x o n then Done (splice m x o n f) else Trap IndexOutOfRange.
  Proof.
    unfold assign, access, write_bytes. destruct (shape_of B x) as [[]|]; try easy.
    simpl. now intros H%require_ok.
  Qed.
End Access.

(** Turns [H], that a rule holds, into its premises and into equations for the machine's accesses. *)
Ltac premises H :=
  cbn [rule] in H; unfold guard, operands, decide in H;
  try match type of H with context [gate_at ?B ?g] => destruct (gate_at B g) eqn:Gate end;
  accepted;
  repeat match goal with
    | H : pop _ = Ok _ |- _ => apply pop_ok in H
    | H : load _ _ _ = Ok _ |- _ => apply load_ok in H as [? ?]
    | H : load_at _ _ _ _ = Ok _ |- _ => apply load_at_ok in H as [? ?]
    | H : assign _ _ false _ _ = Ok _ |- _ => apply store_ok in H as [? ?]
    | H : assign _ _ true _ _ = Ok _ |- _ => apply store_at_ok in H as [? ?]
    end;
  subst; cbn [app stack memory released] in *.

(** Runs the operation in the goal, with a case for each way that it can trap. *)
Ltac execute :=
  cbn [operate timed stack memory]; unfold compute, time_of, is_timed, read_at, write_at in *;
  repeat (cbv beta iota zeta; match goal with
    | H : forall m, read _ m ?x = _ |- context [read _ _ ?x] => rewrite H
    | H : forall m v, write _ m ?x v = _ |- context [write _ _ ?x _] => rewrite H
    | H : forall m o n, read_bytes _ m ?x o n = _ |- context [read_bytes _ _ ?x _ _] => rewrite H
    | H : forall m o n f, write_bytes _ m ?x o n f = _ |- context [write_bytes _ _ ?x _ _ _] => rewrite H
    | H : gate_at ?B ?g = _ |- context [gate_at ?B ?g] => rewrite H
    | |- context [if ?c then _ else _] => destruct c eqn:?
    end); cbv beta iota zeta.

Lemma operate_safe B limit se o st st' k rest d :
  rule B limit se o st = Ok (st', k) -> length (stack d) = length (st ++ rest) ->
  match operate B o d with
  | Done (d', _) => length (stack d') = length (st' ++ rest)
  | Trap why => why <> Fault
  end.
Proof.
  destruct d as [s m log]. intros H Height. destruct o; premises H;
    cbn [length] in Height;
    repeat match type of Height with length ?s = S _ =>
      destruct s; [discriminate | cbn [length] in Height; apply eq_add_S in Height] end;
    execute; cbn [stack length]; congruence.
Qed.

(** In an inner procedure, all that decides is below the context, and nothing is released. *)
Lemma rule_inside B context se o st st' k :
  rule B (Some context) se o st = Ok (st', k) -> deciding o k ⊆ context /\ is_release o = false.
Proof.
  intros H. unfold deciding. destruct o; premises H; cbn [on_floats]; unfold time_of, is_timed; try easy;
    destruct (is_float op), (divides op); now accepted.
Qed.

(** A float operation neither traps nor jumps. *)
Lemma operate_floats B limit se o st st' k rest d :
  rule B limit se o st = Ok (st', k) -> on_floats o = true -> length (stack d) = length (st ++ rest) ->
  exists d', operate B o d = Done (d', None).
Proof.
  destruct d as [s m log]. intros H Floats Height.
  destruct o; try discriminate; destruct op as [w []]; try discriminate; premises H.
  - destruct s as [|b [|a s]]; try discriminate. eexists. reflexivity.
  - execute; try discriminate. eauto.
Qed.

Section Low.
  Variables (B : bundle) (low : label -> bool).
  Hypothesis closed : downward low.

  Lemma low_parts a b : low (a ∪ b) = true -> low a = true /\ low b = true.
  Proof. destruct (flows_join a b). eauto. Qed.

  (** Follows every low label down to its parts, and equates the values that have those labels. *)
  Ltac descend := repeat match goal with
    | L : low (_ ∪ _) = true |- _ => apply low_parts in L as [? ?]
    | L : low ?b = true, F : _ ⊆ ?b |- _ => pose proof (closed _ _ F L); clear F
    | L : low ?k = true, E : low ?k = true -> _ |- _ => specialize (E L)
    end; subst;
    repeat match goal with
    | L : low (Gamma B ?x) = true, M : same_memory B low ?m _ |- context [?m ?x _] => rewrite (M x L)
    | L : low (Gamma B ?x) = true, M : same_memory B low ?m _ |- context [fetch _ (?m ?x) _] =>
        rewrite (fetch_alike _ _ _ _ x M L)
    end.

  Ltac unstack := repeat match goal with
    | H : agree _ (_ :: _) _ _ |- _ => inversion H; clear H; subst
    | H : matches _ _ (_ :: _) _ |- _ => inversion H; clear H; subst
    end.

  (** In a high context, an operation changes nothing that is low. *)
  Lemma operate_confined limit se o st st' k rest W d0 d :
    rule B limit se o st = Ok (st', k) -> low se = false -> conforms B low W d0 (st ++ rest) d ->
    match operate B o d with Done (d', _) => conforms B low W d0 (st' ++ rest) d' | Trap _ => True end.
  Proof.
    destruct d as [s m log]. intros H High (Stack & Memory & Log).
    destruct o; premises H; unstack; execute; try exact I;
      (split; [|split]); cbn [stack memory released]; try assumption;
      try ((apply matches_cons || apply update_high || apply splice_high); [try assumption; intro; descend; congruence..]).
    intros h Low. unfold record. destruct (Nat.eqb_spec h g) as [->|]; [|auto].
    destruct Low as (G & E & Low). rewrite Gate in E. injection E as <-. descend. congruence.
  Qed.

  Lemma release_alike g G k v v' log log' :
    gate_at B g = Some G -> k ⊆ from G -> (low k = true -> v = v') ->
    (forall h, low_gate B low h -> log h = log' h) -> low (to G) = true ->
    low (from G) = true \/ compatible (record log g (mask (bits G) v) g) (record log' g (mask (bits G) v') g) ->
    mask (bits G) v = mask (bits G) v'.
  Proof.
    intros Gate Flow Same Log Low [From|C]; [now descend|].
    unfold record in C. rewrite Nat.eqb_refl, Log in C by (red; eauto). exact (compatible_last _ _ _ C).
  Qed.

  (** Two runs that agree go on agreeing. In a low context they also take the same branch. *)
  Lemma operate_alike limit se o st st' k rest d1 d2 :
    rule B limit se o st = Ok (st', k) -> alike B low (st ++ rest) d1 d2 ->
    match operate B o d1, operate B o d2 with
    | Done (d1', jump1), Done (d2', jump2) =>
        (low se = true -> jump1 = jump2) /\
        (same_secrets B low d1' d2' -> alike B low (st' ++ rest) d1' d2')
    | _, _ => True
    end.
  Proof.
    destruct d1 as [s1 m1 log1], d2 as [s2 m2 log2]. intros H (Stack & Memory & Log).
    destruct o; premises H; unstack; execute; try exact I;
      (split; [intro; unfold update; descend; reflexivity|]); intros Secrets;
      (split; [|split]); cbn [stack memory released]; try assumption;
      try ((apply agree_cons || apply update_alike); [try assumption; intro; descend; now auto..]);
      try (apply splice_alike; [assumption | intro; descend; repeat split; intro; now descend]).
    - constructor; [|assumption]. intros Low. f_equal. eapply release_alike; eauto.
    - intros h Low. unfold record. destruct (Nat.eqb_spec h g) as [->|]; [|auto].
      rewrite (Log _ Low). destruct Low as (G & E & Low). rewrite Gate in E. injection E as <-.
      do 2 f_equal. eapply release_alike; eauto.
  Qed.

  (** If what it adds to [timing] is low, the runs also trap alike and branch alike in any context. *)
  Lemma operate_timed limit se o st st' k rest d1 d2 :
    rule B limit se o st = Ok (st', k) -> low k = true -> alike B low (st ++ rest) d1 d2 ->
    (is_release o = true -> same_uses d1 d2) ->
    timed o d1 = timed o d2 /\
    match operate B o d1, operate B o d2 with
    | Done (d1', jump1), Done (d2', jump2) => jump1 = jump2 /\ (same_uses d1 d2 -> same_uses d1' d2')
    | Trap why1, Trap why2 => why1 = why2
    | _, _ => False
    end.
  Proof.
    destruct d1 as [s1 m1 log1], d2 as [s2 m2 log2]. unfold same_uses.
    intros H Low (Stack & Memory & _) Uses.
    destruct o; premises H; unstack; cbn [operate timed stack memory]; unfold compute, time_of, is_timed in *;
      try destruct (divides op); cbn [andb orb] in *; try destruct (is_float op);
      rewrite ?(Uses eq_refl);
      repeat match goal with H : forall m, read _ m _ = _ |- _ => rewrite !H end; cbv beta iota;
      descend; execute; unfold update; descend; repeat split; auto.
    intros _ h. cbn [released]. unfold record. destruct (h =? g); rewrite ?app_length, Uses; reflexivity.
  Qed.

  (** For that, it is enough that what decides is low. *)
  Lemma operate_decided limit se o st st' k rest d1 d2 :
    rule B limit se o st = Ok (st', k) -> low (deciding o k) = true -> alike B low (st ++ rest) d1 d2 ->
    (is_release o = true -> same_uses d1 d2) ->
    (on_floats o = false -> timed o d1 = timed o d2) /\
    match operate B o d1, operate B o d2 with
    | Done (d1', jump1), Done (d2', jump2) => jump1 = jump2 /\ (same_uses d1 d2 -> same_uses d1' d2')
    | Trap why1, Trap why2 => why1 = why2
    | _, _ => False
    end.
  Proof.
    unfold deciding. intros Rule Low Alike Uses. destruct (on_floats o) eqn:Floats.
    - destruct (alike_heights _ _ _ _ _ Alike) as [H1 H2].
      destruct (operate_floats _ _ _ _ _ _ _ _ _ Rule Floats H1) as [d1' O1],
               (operate_floats _ _ _ _ _ _ _ _ _ Rule Floats H2) as [d2' O2].
      assert (Silent : is_release o = false) by now destruct o.
      unfold same_uses. now rewrite O1, O2, (operate_silent _ _ _ _ _ O1), (operate_silent _ _ _ _ _ O2).
    - now destruct (operate_timed _ _ _ _ _ _ _ _ _ Rule Low Alike Uses).
  Qed.
End Low.
